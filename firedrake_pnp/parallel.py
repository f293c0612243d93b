"""Small helpers for MPI: work that one rank does for all, and values that all ranks share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")
Comm: TypeAlias = "MPI.Intracomm"


def world() -> Comm:
    """Return the communicator of all ranks. MPI is not started before it is needed."""
    from mpi4py import MPI

    return MPI.COMM_WORLD


def on_root(comm: Comm, work: Callable[[], T], share: bool = True) -> T:
    """Run `work` on rank 0. Its exception reaches every rank, and with `share` its value too."""
    if comm.size == 1:
        return work()
    value: Any = None
    failure = None
    if comm.rank == 0:
        try:
            value = work()
        except Exception as error:
            failure = error
    shared_failure, shared_value = comm.bcast((failure, value if share else None))
    if shared_failure is not None:
        raise failure or shared_failure
    return shared_value if comm.rank else value


def path_of_root(comm: Comm, path: Path) -> Path:
    """Return rank 0's path on all ranks.

    Ranks that open different files together wait for ever, as with a temporary folder each.
    """
    if comm.size == 1:
        return path
    shared = on_root(comm, path.absolute)
    return path if path.absolute() == shared else shared


def largest(comm: Comm, value: float) -> float:
    """Return the largest of the ranks' values."""
    return value if comm.size == 1 else max(comm.allgather(value))


def summed(comm: Comm, value: float | np.ndarray) -> np.ndarray:
    """Return the sum over the ranks, taken in a fixed order so that all get the same bits."""
    return np.asarray(value) if comm.size == 1 else np.sum(comm.allgather(value), axis=0)


def concatenated(comm: Comm, values: np.ndarray) -> np.ndarray:
    """Return the ranks' arrays, one after the other."""
    return values if comm.size == 1 else np.concatenate(comm.allgather(values))
