"""A function of each of some items, here or on a cluster, with the same results.

`progress(done, total)` is called in the caller's thread. To cancel, raise from it.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from sidlab.cluster import clients
from sidlab.cluster.tasks import Done, Task, Work, at_once, on_workers, run, workers
from sidlab.model.aliases import Cluster, Progress

# In seconds, and on the high side, since staying here is never a loss.
_MESSAGES = 0.01  # what dask spends on each task
_JOINING = 1.0  # what running workers may spend on loading the code of a new kind of task
_STARTING = 5.0  # that, and starting them

_FEW = 8  # workers, all of which get a block however short it is


def spread(
    function: Work,
    items: Iterable[Any],
    client: Cluster = None,
    progress: Progress | None = None,
    *,
    tasks: list[Task] | None = None,
) -> list[Any]:
    """`function` of each item, in order: on the client's workers, or here without a client.

    A list given as `tasks` gains a `Task` for each item, to show what each worker did.
    """
    results = {}
    with closing(completed(function, items, client, progress)) as stream:
        for task, result in stream:
            results[task.index] = result
            if tasks is not None:
                tasks.append(task)
    return [results[index] for index in sorted(results)]


def here(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call `function` in this process as a worker would, so that its sums round the same way."""
    return run(lambda given: function(*given), 0, arguments)[1]


def in_blocks(
    function: Work,
    items: Sequence[Any],
    client: Cluster = None,
    tasks: list[Task] | None = None,
) -> list[Any]:
    """Like `spread`, for many items of about a millisecond each, on which the caller waits.

    They are dealt out into blocks, at most one for each worker. A `Task` stands for a block.
    """
    client = None if isinstance(client, _Standby) else client
    # A message costs about as much as an item, so more than √n blocks would take longer again.
    most = min(max(math.isqrt(len(items)), _FEW), len(items))
    addresses = workers(client)[:most] if client else []
    count, block = max(len(addresses), 1), partial(_block, function, items)
    done = at_once(block, addresses, client) if client and addresses else None
    if done is None:  # the slower way outlives a worker's death, and explains its faults
        done = list(completed(block, [slice(k, None, count) for k in range(count)], client))
    results = [None] * len(items)
    for task, found in done:
        results[task.index :: count] = found
    if tasks is not None:
        tasks += [task for task, _ in done]
    return results


def _block(function: Work, items: Sequence[Any], part: slice) -> list[Any]:
    return [function(item) for item in items[part]]


def where_it_pays(workers: int) -> Any:
    """A stand-in for a client, for `spread` and whatever calls it.

    The work begins here, and moves to the kept cluster once its pace shows that this saves time.
    """
    return _Standby(workers) if workers > 1 else None


@dataclass(frozen=True)
class _Standby:
    workers: int

    def pays(self, seconds: Sequence[float], left: int) -> bool:
        """Whether to hand over `left` items, when those so far took these `seconds`."""
        if len(seconds) < 2:  # the first may have loaded or compiled code
            return False
        each = sum(seconds[1:]) / len(seconds[1:])
        there = each * math.ceil(left / self.workers) + _MESSAGES * left
        return there + (_JOINING if clients.is_kept(self.workers) else _STARTING) < each * left


def completed(
    function: Work,
    items: Iterable[Any],
    client: Cluster = None,
    progress: Progress | None = None,
) -> Generator[Done, None, None]:
    """Like `spread`, but yields each task and its result as soon as it is done."""
    jobs, count = list(items), 0
    report = progress or (lambda done, total: None)
    report(0, len(jobs))
    with closing(_stream(function, jobs, client)) as stream:
        for done in stream:
            if done is not None:
                yield done
                count += 1
            report(count, len(jobs))


def _stream(
    function: Work, items: list[Any], client: "Cluster | _Standby"
) -> Generator[Done | None, None, None]:
    seconds: list[float] = []
    for index, item in enumerate(items):
        if isinstance(client, _Standby) and client.pays(seconds, len(items) - index):
            client = clients.kept_cluster(client.workers)
        if client is not None and not isinstance(client, _Standby):
            yield from on_workers(function, dict(enumerate(items[index:], index)), client)
            return
        task, result = run(function, index, item)
        seconds.append(task.stop - task.start)
        yield task, result
