"""Giving back the memory of meshes and solvers that are no longer used."""

import gc
import time
from typing import ClassVar

from firedrake.petsc import PETSc
from mpi4py import MPI

from ..parallel import Comm

# The share of the time that searches for cycles may take. Each takes a tenth of a second.
COLLECTING_SHARE = 0.025
_HOLDER = MPI.Comm.Create_keyval()
_next_search = time.monotonic() + 4.0


class PythonContext:
    """A base for Python objects that a PETSc object owns, and that own PETSc objects in turn.

    PETSc loses for good what is dropped while it frees others, so that is kept until it is done.
    """

    kept: ClassVar[list[object] | None] = None

    def __del__(self) -> None:
        if self.kept is not None:
            self.kept.append(vars(self))


def free_petsc_objects(comm: Comm) -> None:
    """Free the PETSc objects that Python has dropped.

    In parallel, PETSc only lists them, until all ranks ask for them to be freed.
    """
    if comm.size > 1:
        PythonContext.kept = []
        PETSc.garbage_cleanup(comm)
        PythonContext.kept = None


def _hold_inner_comm(comm: Comm) -> None:
    """Keep PETSc's copy of a communicator alive for as long as the communicator.

    PETSc frees it with the last object on it. Ranks drop that object at different times, and then
    only some would make a new copy, and wait for the others for ever.
    """
    if comm.size > 1 and comm.Get_attr(_HOLDER) is None:
        comm.Set_attr(_HOLDER, PETSc.IS().createStride(0, comm=comm))


def free_old_meshes(comm: Comm) -> None:
    """Free the meshes that have been dropped.

    They hang in reference cycles, which Python looks for by their number and not their size.
    """
    global _next_search
    _hold_inner_comm(comm)
    if (start := time.monotonic()) >= _next_search:
        gc.collect()
        _next_search = start + (time.monotonic() - start) / COLLECTING_SHARE
    free_petsc_objects(comm)
