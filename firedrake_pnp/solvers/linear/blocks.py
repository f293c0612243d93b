"""Preconditioners that take a matrix apart: into its border, its fields, or their components."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy.linalg import block_diag

from ...formulations.weak_form import Diffusion
from ...parallel import summed
from ..assembly.jacobian import global_rows
from .wrapping import WrappingPC, create_inner


def name_splits(pc: PETSc.PC, matrix: PETSc.Mat) -> None:
    """If `pc` is a fieldsplit of the fields' `matrix`, give it a split named after each field.

    PETSc would number them, and so miss their options.
    """
    if pc.getType() != "fieldsplit" or len(slices := matrix.getAttr("jacobian").layout.slices) == 1:
        return
    if matrix.getType() == "nest":
        sets = matrix.getNestISs()[0]
    else:
        sets = [index_set(matrix, np.arange(own.start, own.stop)) for own in slices.values()]
    # The first field depends on all the others, so it comes last.
    pc.setFieldSplitIS(*reversed(list(zip(slices, sets, strict=True))))


def index_set(matrix: PETSc.Mat, local: np.ndarray) -> PETSc.IS:
    """Return the index set of some of this rank's rows."""
    return PETSc.IS().createGeneral(global_rows(matrix, local), comm=matrix.comm)


class Bordered(WrappingPC):
    """Eliminates the dense border of [[A, B], [C, D]], whose last rows lie on rank 0.

    It keeps A⁻¹B, and so applies the solver for A once where PETSc's Schur fieldsplit would do so
    twice. If that solver has added 1 to an entry of A, one more row and column take it away again.
    """

    def setUp(self, pc: PETSc.PC) -> None:
        nest = pc.getOperators()[1]
        A, B, C, D = (nest.getNestSubMatrix(i, j) for i in range(2) for j in range(2))
        if self.inner is None:
            self.inner = create_inner(pc, "fieldsplit_fields_", A, PETSc.KSP)
            self.inner.setFromOptions()
            name_splits(self.inner.getPC(), A)
        self.comm = pc.comm.tompi4py()
        self.rows = C.getAttr("transposed")().getDenseArray(readonly=True).T.copy()
        columns = [self.solve_inner(column) for column in B.getDenseArray(readonly=True).T]
        is_root = self.comm.rank == 0
        corner = D.getDenseArray(readonly=True) if is_root else np.zeros(D.getSize())
        if (pin := A.getAttr("pin")) is not None:
            self.rows = np.vstack([self.rows, pin])
            columns.append(self.solve_inner(-pin))
            corner = block_diag(corner, -1.0 if is_root else 0.0)
        self.columns = np.array(columns).T
        schur = summed(self.comm, corner - self.rows @ self.columns)
        try:
            self.inverse = np.linalg.inv(schur)
        except np.linalg.LinAlgError:
            self.inverse = np.full_like(schur, np.nan)  # so that the solve fails on all ranks

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        fields, tail = np.split(x.array_r, [len(self.columns)])
        first = self.solve_inner(fields)
        misses = -(self.rows @ first)
        misses[: len(tail)] += tail
        multipliers = self.inverse @ summed(self.comm, misses)
        y.array_w[:] = np.append(first - self.columns @ multipliers, multipliers[: len(tail)])


class SharedDiffusion(WrappingPC):
    """Inverts mobility ⊗ stiffness: all components share one scalar solver, set up once."""

    def setUp(self, pc: PETSc.PC) -> None:
        if self.inner is not None:
            return
        diffusion: Diffusion = pc.getOperators()[1].getAttr("diffusion")
        self.stiffness = fd.assemble(diffusion.stiffness, mat_type="aij")
        self.fixed = diffusion.entries
        self.resistance = np.linalg.inv(diffusion.mobility)
        matrix = self.stiffness.petscmat
        matrix.zeroRowsColumns(global_rows(matrix, self.fixed), 1.0)
        matrix.setAttr("space", (diffusion.stiffness.arguments()[0].function_space(), self.fixed))
        self.inner = create_inner(pc, "scalar_", matrix)
        self.inner.setFromOptions()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        given = x.array_r.reshape(-1, len(self.resistance))
        result = y.array_w.reshape(given.shape)
        for component, values in enumerate(self.resistance @ given.T):
            is_needed = summed(pc.comm.tompi4py(), values.any())
            result[:, component] = self.solve_inner(values) if is_needed else 0.0
        result[self.fixed] = given[self.fixed]
