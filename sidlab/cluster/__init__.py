"""Work spread over dask, which is imported only when a cluster is used.

Start with `work.spread`. `clients` starts and reaches clusters, and `tasks` does one item, here
or on a worker.
"""

from sidlab.cluster.clients import connect, kept_cluster, local_cluster
from sidlab.cluster.tasks import HERE, Task
from sidlab.cluster.work import completed, here, in_blocks, spread, where_it_pays
from sidlab.model.aliases import Progress

__all__ = [
    "HERE",
    "Progress",
    "Task",
    "completed",
    "connect",
    "here",
    "in_blocks",
    "kept_cluster",
    "local_cluster",
    "spread",
    "where_it_pays",
]
