"""Bases of our preconditioners, most of which prepare a matrix for another solver and apply that.

PETSc creates them by name, from the option `pc_python_type`, with no arguments. What they need to
know they find in the attributes that a `Jacobian` has left on its matrices.
"""

from functools import cached_property

import numpy as np
from firedrake.petsc import PETSc

from ..garbage import PythonContext


def create_inner(
    outer: PETSc.PC, prefix: str, matrix: PETSc.Mat, kind: type = PETSc.PC
) -> PETSc.PC | PETSc.KSP:
    """Return a PC or a KSP whose options have `prefix` after that of the `outer` preconditioner.

    The caller still has to call its `setFromOptions`.
    """
    inner = kind().create(comm=outer.comm)
    inner.setOptionsPrefix(outer.getOptionsPrefix() + prefix)
    inner.setOperators(matrix)
    return inner


def regularise(matrix: PETSc.Mat, pinned: list[int], is_nudged: bool = True) -> None:
    """Change the diagonal of a matrix that may be singular, so that it can be factored.

    A tiny nudge fixes most free constants. A pressure has no diagonal to nudge, so 1 is added at
    its `pinned` entry.
    """
    diagonal = matrix.getDiagonal()
    if is_nudged:
        diagonal.scale(1 + 1e-11)
    diagonal.array[pinned] += 1.0
    matrix.setDiagonal(diagonal)


class WrappingPC(PythonContext):
    """A preconditioner that applies an `inner` PC or KSP, which its `setUp` creates."""

    inner: PETSc.PC | PETSc.KSP = None

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.inner(x, y)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self.inner is not None:
            self.inner.view(viewer)

    @cached_property
    def _work(self) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.inner.getOperators()[0].createVecs()

    def solve_inner(self, values: np.ndarray) -> np.ndarray:
        """Return what the inner solver makes of a right-hand side with this rank's `values`."""
        source, image = self._work
        source.array_w[:] = values
        self.inner(source, image)
        return image.array_r.copy()


class LaggedPC(WrappingPC):
    """A preconditioner that is built anew only once the matrix's diagonal has changed enough."""

    # It is kept until some entry of the diagonal has changed by this factor.
    kept_within = 1.5
    _diagonal: np.ndarray

    def setUp(self, pc: PETSc.PC) -> None:
        matrix = pc.getOperators()[1]
        diagonal = abs(matrix.getDiagonal().array_r)
        if self.inner is None or not self.can_be_kept(pc, diagonal):
            self._diagonal = diagonal
            self.build(pc, matrix)

    def can_be_kept(self, pc: PETSc.PC, diagonal: np.ndarray) -> bool:
        old, new = self._diagonal, diagonal
        is_near = (np.maximum(old, new) <= self.kept_within * np.minimum(old, new)).all()
        return all(pc.comm.tompi4py().allgather(bool(is_near)))

    def build(self, pc: PETSc.PC, matrix: PETSc.Mat) -> None:
        """Make `inner`, which is None at first, a solver for this matrix."""
        raise NotImplementedError
