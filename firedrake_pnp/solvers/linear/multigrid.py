"""PETSc's multigrid for several fields on the same nodes, which its smoother treats together.

Aggregation needs a matrix like Laplace's. So the levels are those of that one, and serve all
fields: first degree 1, and below it GAMG's. Each level's operator is Galerkin's product.
"""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy.sparse import csr_matrix, identity, kron

from ...internals import Space
from ..assembly.jacobian import global_rows

# The most unknowns of the last level, which is factored.
COARSEST = 6000


def _repeated(matrix: PETSc.Mat, width: int) -> PETSc.Mat:
    """For `width` values at each node."""
    (starts, columns, values), sizes = matrix.getValuesCSR(), matrix.getSizes()
    own = csr_matrix((values, columns, starts), shape=(sizes[0][0], sizes[1][1]))
    own.data[abs(own.data) < 1e-12] = 0.0
    own.eliminate_zeros()
    wide = kron(own, identity(width), format="csr")
    parts = wide.indptr.astype(PETSc.IntType), wide.indices.astype(PETSc.IntType), wide.data
    return PETSc.Mat().createAIJ((width * np.array(sizes)).tolist(), csr=parts, comm=matrix.comm)


def _aggregated(linear: Space, most_nodes: int, prefix: str) -> list[PETSc.Mat]:
    u, v = fd.TrialFunction(linear), fd.TestFunction(linear)
    laplacian = fd.assemble(fd.inner(fd.grad(u), fd.grad(v)) * fd.dx, mat_type="aij")
    pc = PETSc.PC().create(comm=linear.comm)
    pc.setOptionsPrefix(prefix)
    pc.setOperators(laplacian.petscmat)
    pc.setType("gamg")
    pc.setFromOptions()
    pc.setUp()
    steps = [pc.getMGInterpolation(level) for level in range(pc.getMGLevels() - 1, 0, -1)]
    return [step for step in steps if step.getSize()[0] > most_nodes]


class Multigrid:
    """For `width` values at each node of a scalar `space`, of which `fixed` are held."""

    def __init__(self, space: Space, width: int, fixed: np.ndarray, prefix: str) -> None:
        linear, steps = fd.FunctionSpace(space.mesh().unique(), "CG", 1), []
        if space.ufl_element().degree() != 1:
            embedding = fd.assemble(fd.interpolate(fd.TrialFunction(linear), space))
            steps.append(embedding.petscmat)
        if linear.dim() * width > COARSEST:
            steps += _aggregated(linear, COARSEST // width, f"{prefix}levels_")
        self.steps = [_repeated(step, width) for step in steps]
        for first in self.steps[:1]:
            first.zeroRows(global_rows(first, fixed), 0.0)
        self.prefix, self.comm = prefix, space.comm

    def built_for(self, matrix: PETSc.Mat) -> PETSc.PC:
        pc = PETSc.PC().create(comm=self.comm)
        pc.setOptionsPrefix(self.prefix)
        pc.setOperators(matrix)
        pc.setType("mg")
        pc.setMGLevels(len(self.steps) + 1)
        for level, step in zip(range(len(self.steps), 0, -1), self.steps, strict=True):
            pc.setMGInterpolation(level, step)
            pc.getMGSmoother(level).setOperators(matrix)
            matrix = matrix.ptap(step)
            # A coarse value that reaches only held ones, as in a solid, has an empty row.
            diagonal = matrix.getDiagonal()
            diagonal.array[diagonal.array_r == 0] = 1.0
            matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
            matrix.setDiagonal(diagonal)
        pc.getMGCoarseSolve().setOperators(matrix)
        pc.setFromOptions()
        pc.setUp()
        return pc
