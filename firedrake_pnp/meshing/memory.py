"""The memory that a solve takes, and the memory that there is."""

import math
import os
import resource
from contextlib import suppress
from pathlib import Path

from ..parallel import Comm

# What Firedrake takes by itself.
LEAST_BYTES = 0.4e9
# By dimension, for an equilibrium and for transport. It includes the error estimate.
BYTES_AN_UNKNOWN = {1: (2e3, 5e3), 2: (4e3, 35e3), 3: (12e3, 35e3)}
CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def bytes_needed(unknowns: float, dimension: int, has_transport: bool) -> float:
    """Return roughly the memory that a solve and its error estimate take, on all ranks together."""
    return LEAST_BYTES + unknowns * BYTES_AN_UNKNOWN[dimension][has_transport]


def bytes_available(comm: Comm) -> float:
    """Return the most memory that the ranks could have together, were each alone on its machine."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), math.inf]
    for kind in resource.RLIMIT_AS, resource.RLIMIT_DATA:
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(limit)
    for path in CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return float(comm.allreduce(min(limits)))
