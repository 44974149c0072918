"""Tasks, done alike here and on workers, which may lack sidlab, have another version, or die."""

import asyncio
import pickle
import pkgutil
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from threadpoolctl import ThreadpoolController

from sidlab import __version__
from sidlab.model.errors import SidlabError

if TYPE_CHECKING:
    from distributed import Client, Future, Worker

HERE = "this process"
_POLL = 0.25  # seconds between signs of life while no task finishes
_PATIENCE = 15.0  # seconds without workers; dask restarts a local one well within it
_CLOSED = "The dask client is closed; use it inside its `with` block."
_GONE = "The cluster went away during the work; start it and run again."


@dataclass(frozen=True)
class Task:
    """Item number `index` ran on `worker` from `start` to `stop`, in seconds since 1970."""

    index: int
    worker: str
    start: float
    stop: float


Work = Callable[[Any], Any]  # of one item
Done = tuple[Task, Any]  # with its result


def run(function: Work, index: int, item: Any, worker: str = HERE) -> Done:
    # One BLAS thread everywhere: sums then round alike here and on any worker.
    with _libraries().limit(limits=1):
        start = time.time()
        result = function(item)
    return Task(index, worker, start, time.time()), result


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, found only once loaded)

    return ThreadpoolController()


def check_versions(client: "Client") -> None:
    """Say so if any worker lacks this version of sidlab. The question itself needs none."""
    answers = client.run(pkgutil.resolve_name, "sidlab:__version__", on_error="return")
    for answer in answers.values():
        if isinstance(answer, ImportError | AttributeError):
            raise _unfit("has no sidlab")
        if isinstance(answer, str) and answer != __version__:
            raise _unfit(f"has sidlab {answer}")


def _unfit(fault: str, wanted: str = __version__) -> SidlabError:
    return SidlabError(
        f"A worker of the cluster {fault}. Install the same sidlab as here ({wanted}) for every "
        "worker and start them again, or work without the cluster."
    )


def workers(client: "Client", if_closed: str = _CLOSED) -> list[str]:
    """The addresses of the workers that are there now."""
    if client.status != "running":
        raise SidlabError(if_closed)
    try:
        return list(client.nthreads())
    except OSError as error:
        raise SidlabError(_GONE) from error


def at_once(
    function: Callable[[slice], Any], addresses: list[str], client: "Client"
) -> list[Done] | None:
    """`function` of slice(k, None, n) on the k-th of n workers, or None if any of them fails.

    This is one call to each worker. It costs a fifth of what a task costs in dask's scheduler.
    """
    shared = __version__, addresses, _packed(function)
    try:
        answers = client.run(_take_part, *shared, workers=addresses, on_error="return")
    except OSError:
        return None
    if not all(isinstance(answers.get(address), bytes) for address in addresses):
        return None
    return [pickle.loads(answer) for answer in answers.values()]


async def _take_part(
    version: str, addresses: list[str], packed: bytes, dask_worker: "Worker"
) -> bytes | None:
    if version != __version__:
        return None
    k, name = addresses.index(dask_worker.address), f"worker {dask_worker.name}"
    work = run, pickle.loads(packed), k, slice(k, None, len(addresses)), name
    # In the worker's own pool of threads, so that it stays responsive and is not oversubscribed.
    return _packed(await asyncio.wrap_future(dask_worker.executor.submit(*work)))


def on_workers(
    function: Work, items: Mapping[int, Any], client: "Client"
) -> Generator[Done | None, None, None]:
    """Yields each task as it is done, and None now and then while none is.

    While the cluster has no workers, this process does their tasks, so that none is lost.
    """
    workers(client)
    finished: SimpleQueue[Future | None] = SimpleQueue()
    fetched: SimpleQueue[tuple[Future, bytes | BaseException]] = SimpleQueue()
    waiting: dict[Future, int] = {}

    def fetch() -> None:
        """In a thread, since asking for a result that died with its worker never returns."""
        while (future := finished.get()) is not None:
            try:
                fetched.put((future, future.result()))
            except BaseException as error:  # for the caller's thread to raise
                fetched.put((future, error))

    threading.Thread(target=fetch, name="sidlab-courier", daemon=True).start()
    staffed, warned = time.monotonic(), False
    try:
        for index, item in items.items():
            errand = pickle.dumps(_Errand(_packed((function, index, item))))
            future = client.submit(pickle.loads, errand, key=f"sidlab-{uuid.uuid4().hex}")
            waiting[future] = index
            future.add_done_callback(finished.put)
        while waiting:
            done = None
            with suppress(Empty):
                future, outcome = fetched.get(timeout=_POLL)
                if waiting.pop(future, None) is not None:  # or else it was done here meanwhile
                    done = _unpacked(outcome, future, client)
            if done or workers(client, _GONE):
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _PATIENCE:
                if not warned:
                    warnings.warn(
                        "The cluster has no workers left. What they finished is kept, and this "
                        "process does the rest, more slowly, until a worker joins.",
                        stacklevel=2,
                    )
                future, index = waiting.popitem()
                future.cancel()
                done, warned = run(function, index, items[index]), True
            yield done
    finally:
        finished.put(None)
        if waiting and client.status == "running":
            client.cancel(list(waiting))


def _unpacked(outcome: bytes | BaseException, future: "Future", client: "Client") -> Done:
    """The task that a worker sent back. This raises its error, or explains the cluster's."""
    from distributed import KilledWorker

    if isinstance(outcome, bytes):
        return pickle.loads(outcome)
    if client.status != "running" or future.cancelled():
        raise SidlabError(_GONE)
    if isinstance(outcome, KilledWorker):
        raise SidlabError(
            "One task killed every worker that tried it, most likely for lack of memory; "
            "use fewer workers or shorter records."
        ) from outcome
    if isinstance(outcome, ImportError | AttributeError):
        check_versions(client)
    if isinstance(outcome, ImportError):
        raise _unfit(f"lacks what this sidlab needs ({outcome})")
    raise outcome


@dataclass(frozen=True)
class _Errand:
    """Unpickling this does the work. A task is then `pickle.loads` of some bytes.

    So a scheduler needs no sidlab, and a worker without it fails with an ordinary ImportError.
    """

    packed: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _work, (__version__, self.packed)


def _work(version: str, packed: bytes) -> bytes:
    from distributed import get_worker

    if version != __version__:
        raise _unfit(f"has sidlab {__version__}", version)
    function, index, item = pickle.loads(packed)
    return _packed(run(function, index, item, f"worker {get_worker().name}"))


def _packed(value: object) -> bytes:
    """`value` in a form that dask neither searches for keys nor takes apart.

    dask would rebuild arrays in place in its messages, where they may be misaligned. NumPy adds
    such arrays in another order, and results would then depend on the cluster.
    """
    import cloudpickle

    return cloudpickle.dumps(value, protocol=4)
