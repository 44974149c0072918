"""Three ways to a cluster: one for a `with` block, one kept for this process, and another's."""

import atexit
import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from multiprocessing import resource_tracker
from numbers import Integral
from typing import TYPE_CHECKING

from sidlab.cluster import tasks
from sidlab.model.errors import SidlabError

if TYPE_CHECKING:
    from distributed import Client, SpecCluster

_FRUGAL = {
    # dask has each freed array handed back to the system, which slows the workers by a fifth.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # Its own watchers take about 4% of a core in each process.
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
}
_kept: dict[int, "Client"] = {}  # the one cluster of this process, under its number of workers
_kept_stack = ExitStack()
_kept_lock = threading.Lock()  # each panel works in a thread of its own
_DEAF = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


@contextmanager
def local_cluster(workers: int | None = None, *, dashboard: bool = False) -> Iterator["Client"]:
    """A dask Client of `workers` processes on this computer, one a core by default.

    Everything listens on loopback only, and ends with the `with` block. Ctrl-C and Jupyter's
    Interrupt stop the caller's work, and leave the workers ready for the next.

    dashboard: also serve dask's dashboard, at `client.dashboard_link`.
    """
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise SidlabError(f"workers is {workers!r}; give a whole number, 1 or more.")
    import dask
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(_main_left_alone())
        stack.enter_context(dask.config.set(_FRUGAL))
        with _uninterrupted():
            cluster = LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": dashboard},
                silence_logs=logging.CRITICAL,
                memory_limit=None,
                preload=[_DEAF],
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Block SIGINT in the threads that start now, and so in each worker from its very start.

    An interrupt goes to the whole group of processes. On Windows there is only `_DEAF`.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # it unblocks the signal in the thread that starts it
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_left_alone() -> Iterator[None]:
    """Keep new workers from running the user's script again, so that it needs no main guard."""
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)  # multiprocessing does not import this name
    try:
        yield
    finally:
        main.__spec__ = spec


def kept_cluster(workers: int) -> "Client":
    """The Client of this process's own cluster, which starts on first need and ends with it.

    Another number of `workers` resizes that cluster. There is never a second.
    """
    with _kept_lock:
        size, client = next(iter(_kept.items()), (0, None))
        if client is None or not _whole(client):
            _kept_stack.close()
            client = _kept_stack.enter_context(local_cluster(workers, dashboard=True))
            # Registered after dask's own handlers, so that it runs while they still work.
            atexit.register(_kept_stack.close)
        elif workers != size:
            client.cluster.scale(workers)
            client.cluster.sync(_settled, client.cluster)
        _kept.clear()
        _kept[workers] = client
        return client


def _whole(client: "Client") -> bool:
    """Whether the client runs and no worker has ended for good. dask restarts one that crashes."""
    nannies = client.cluster.workers.values() if client.status == "running" else []
    return bool(nannies) and all(nanny.status.name == "running" for nanny in nannies)


async def _settled(cluster: "SpecCluster") -> None:
    await cluster  # dask's way to wait until workers have come or gone


def is_kept(workers: int) -> bool:
    """Whether `kept_cluster(workers)` would return at once."""
    return (client := _kept.get(workers)) is not None and _whole(client)


@contextmanager
def connect(address: str, timeout: float = 10.0) -> Iterator["Client"]:
    """A dask Client of the scheduler at `address`. The scheduler outlives the `with` block."""
    from distributed import Client

    remedy = "check the address (such as tcp://127.0.0.1:8786) and that `dask scheduler` runs."
    if not address:  # dask would start a cluster of its own
        raise SidlabError(f"The scheduler's address is empty; {remedy}")
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SidlabError(f"No dask scheduler answers at {address}; {remedy}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=3 * timeout)
        except TimeoutError:
            raise SidlabError(
                f"The scheduler at {address} has no workers; start `dask worker {address}`."
            ) from None
        tasks.check_versions(client)
        yield client
