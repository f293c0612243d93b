"""Python preconditioners, for `pc_python_type`. `Jacobian` leaves their data on its matrices."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy.linalg import block_diag
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import shortest_path

from ...formulations.weak_form import Diffusion, value_of
from ..assembly.jacobian import global_rows
from ..garbage import PythonContext

OUT_OF_ROOM = PETSc.PC.FailedReason.FACTOR_OUTMEMORY
# In per cent, beyond MUMPS's estimate.
MOST_ROOM = 6000
LEAST_WORTH, MOST_WORTH = 8, 100


def _inner(outer: PETSc.PC, prefix: str, matrix: PETSc.Mat) -> PETSc.PC:
    pc = PETSc.PC().create(comm=outer.comm)
    pc.setOptionsPrefix(outer.getOptionsPrefix() + prefix)
    pc.setOperators(matrix)
    pc.setFromOptions()
    return pc


def is_near(earlier: np.ndarray, diagonal: PETSc.Vec, factor: float) -> bool:
    """Whether no entry on any rank has changed by more than this factor."""
    old, new = abs(earlier), abs(diagonal.array_r)
    own = bool((np.maximum(old, new) <= factor * np.minimum(old, new)).all())
    return all(diagonal.comm.tompi4py().allgather(own))


class SmallInverse:
    """The exact inverse of a small operator that lives on rank 0, such as a Schur complement."""

    def setUp(self, pc: PETSc.PC) -> None:
        operator = pc.getOperators()[0]
        unit, image = operator.createVecs()
        size, local = unit.getSize(), unit.getLocalSize()
        dense = np.empty((local, size))
        for column in range(size):
            unit.array_w[:] = np.arange(local) == column
            operator.mult(unit, image)
            dense[:, column] = image.array_r
        try:
            self.inverse = np.linalg.inv(dense) if local else np.empty((0, 0))
        except np.linalg.LinAlgError:
            self.inverse = np.full_like(dense, np.nan)  # so that the solve fails on all ranks

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self.inverse @ x.array_r


class Bordered(PythonContext):
    """Eliminates the dense border of [[A, B], [C, D]], whose last rows lie on rank 0.

    It keeps A⁻¹B, and so applies the solver for A once where a Schur fieldsplit does so twice.
    If that solver has added 1 to an entry of A, one more row and column take it away again.
    """

    inner: PETSc.PC = None

    def setUp(self, pc: PETSc.PC) -> None:
        nest, self.comm = pc.getOperators()[1], pc.comm.tompi4py()
        A, B, C, D = (nest.getNestSubMatrix(i, j) for i in range(2) for j in range(2))
        if self.inner is None:
            self.inner, self.vectors = _inner(pc, "fieldsplit_fields_", A), A.createVecs()
        self.rows = C.getAttr("transposed")().getDenseArray(readonly=True).T.copy()
        columns = list(map(self._solved, B.getDenseArray(readonly=True).T))
        corner = (
            D.getDenseArray(readonly=True) if self.comm.rank == 0 else np.zeros([len(columns)] * 2)
        )
        if (pin := A.getAttr("pin")) is not None:
            self.rows, columns = np.vstack([self.rows, pin]), [*columns, self._solved(-pin)]
            corner = block_diag(corner, -float(self.comm.rank == 0))
        self.columns = np.array(columns).T
        try:
            self.inverse = np.linalg.inv(self._sum(corner - self.rows @ self.columns))
        except np.linalg.LinAlgError:
            self.inverse = np.full((len(self.rows),) * 2, np.nan)

    def _sum(self, own: np.ndarray) -> np.ndarray:
        return own if self.comm.size == 1 else np.sum(self.comm.allgather(own), axis=0)

    def _solved(self, b: np.ndarray) -> np.ndarray:
        source, image = self.vectors
        source.array_w[:] = b
        self.inner.apply(source, image)
        return image.array_r.copy()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        fields, tail = np.split(x.array_r, [len(self.columns)])
        first = self._solved(fields)
        misses = -(self.rows @ first)
        misses[: len(tail)] += tail
        multipliers = self.inverse @ self._sum(misses)
        y.array_w[:] = np.append(first - self.columns @ multipliers, multipliers[: len(tail)])


class SharedDiffusion(PythonContext):
    """Inverts mobility ⊗ stiffness: all components share one scalar solver, set up once."""

    scalar: PETSc.PC = None

    def setUp(self, pc: PETSc.PC) -> None:
        if self.scalar is not None:
            return
        diffusion: Diffusion = pc.getOperators()[1].getAttr("diffusion")
        self.stiffness = fd.assemble(diffusion.stiffness, mat_type="aij")
        matrix = self.stiffness.petscmat
        self.fixed = diffusion.entries
        matrix.zeroRowsColumns(global_rows(matrix, self.fixed), 1.0)
        matrix.setAttr("space", (diffusion.stiffness.arguments()[0].function_space(), self.fixed))
        self.scalar = _inner(pc, "scalar_", matrix)
        self.resistance = np.linalg.inv(diffusion.mobility)
        self.vectors = matrix.createVecs()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        source, image = self.vectors
        given = x.array_r.reshape(-1, len(self.resistance))
        result = y.array_w.reshape(given.shape)
        for component, values in enumerate(self.resistance @ given.T):
            source.array_w[:] = values
            if source.norm(PETSc.NormType.INFINITY) == 0:
                result[:, component] = 0.0
            else:
                self.scalar.apply(source, image)
                result[:, component] = image.array_r
        result[self.fixed] = given[self.fixed]


def _copy(source: PETSc.Mat, target: PETSc.Mat) -> None:
    if source.getType() == "nest":
        source.convert("aij", target)
    else:
        source.copy(target, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)


class Monolithic(PythonContext):
    """Factors a matrix as one, nested or not. If it may be singular, its diagonal is nudged.

    It keeps old factors while the diagonal has changed little, and their extra iterations cost less
    than new factors would.
    """

    inner: PETSc.PC = None

    def setUp(self, pc: PETSc.PC) -> None:
        nest = pc.getOperators()[1]
        diagonal = nest.getDiagonal()
        if self.inner is None:
            self.matrix = nest.convert("aij", PETSc.Mat())
            self.inner = _inner(pc, "whole_", self.matrix)
        elif self._can_keep_factors(diagonal):
            self.applications = 0
            return
        else:
            _copy(nest, self.matrix)
        self.factored, self.applications = diagonal.array_r.copy(), 0
        if (pinned := nest.getAttr("pinned")) is not None:
            values = diagonal.array
            weak_form = nest.getAttr("jacobian").weak_form
            if not value_of(weak_form.parameters["rate"]) > weak_form.regular_above:
                values *= 1 + 1e-11
            # A pressure has no diagonal to nudge, so one of its entries is pinned.
            pin = np.zeros(len(values))
            pin[pinned] = 1.0
            values += pin
            nest.setAttr("pin", pin if weak_form.gauge else None)
            del values
            self.matrix.setDiagonal(diagonal)
        self._factor(pc)

    def _can_keep_factors(self, diagonal: PETSc.Vec) -> bool:
        if self.worth < LEAST_WORTH or self.applications > self.worth:
            return False
        return is_near(self.factored, diagonal, min(1 + self.worth / 50, 3.0))

    def _factor(self, pc: PETSc.PC) -> None:
        """Also finds its `worth`, which is about its cost in applications."""
        self.inner.setUp()
        self.worth = 0.0
        if self.inner.getType() != "lu" or self.inner.getFactorSolverType() != "mumps":
            return
        # A saddle point can put off so many pivots that MUMPS outgrows the room that it foresaw.
        while self.inner.getFailedReason() == OUT_OF_ROOM:
            if (room := 3 * self.inner.getFactorMatrix().getMumpsIcntl(14)) > MOST_ROOM:
                return
            PETSc.Options(pc.getOptionsPrefix())["whole_mat_mumps_icntl_14"] = room
            self.inner = _inner(pc, "whole_", self.matrix)
            self.inner.setUp()
        factors = self.inner.getFactorMatrix()
        operations, entries = factors.getMumpsRinfog(3), factors.getMumpsInfog(29)
        # A negative count is in millions.
        self.worth = min(operations / (10 * max(entries, -1e6 * entries, 1)), MOST_WORTH)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.applications += 1
        self.inner.apply(x, y)


def _from_end_to_end(graph: csr_matrix) -> np.ndarray:
    """Its nodes in order. Cuthill and McKee's can start in the middle, which doubles the band."""
    start = int(np.diff(graph.indptr).argmax())
    for _ in range(2):
        levels = np.nan_to_num(shortest_path(graph, unweighted=True, indices=start), posinf=-1)
        start = int(levels.argmax())
    return np.lexsort((graph @ levels / (graph @ np.ones(len(levels))), levels))


class Banded(PythonContext):
    """LU with pivoting for the narrow matrices of 1D, where MUMPS spends its time on bookkeeping.

    Every rank factors the whole matrix, whose pattern must stay as it is. Rows that have only their
    diagonal are left out of the band.
    """

    order: np.ndarray | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        matrix, self.comm = pc.getOperators()[1], pc.comm.tompi4py()
        starts, columns, values = matrix.getValuesCSR()
        if self.order is None:
            self.own, self.counts = slice(*matrix.getOwnershipRange()), np.diff(starts)
            self._arrange(self._whole(self.counts), self._whole(columns))
        with np.errstate(all="ignore"):
            # Pivots are chosen by size, and the rows differ by many orders of magnitude.
            self.scales = 1 / np.maximum.reduceat(abs(values), starts[:-1])
            values *= np.repeat(self.scales, self.counts)
        self.band.fill(0.0)
        self.band[self.places] = self._whole(values)
        band = self.band[:-1].reshape(-1, 2 * self.widths[0] + self.widths[1] + 1)
        self.factors, self.pivots, _ = dgbtrf(band.T, *self.widths, overwrite_ab=True)

    def _whole(self, own: np.ndarray) -> np.ndarray:
        return own if self.comm.size == 1 else np.concatenate(self.comm.allgather(own))

    def _arrange(self, counts: np.ndarray, columns: np.ndarray) -> None:
        rows = np.repeat(np.arange(len(counts)), counts)
        pattern = csr_matrix((np.ones(len(rows)), (rows, columns)))
        pattern += pattern.T
        is_coupled = np.diff(pattern.indptr) > 1
        order = _from_end_to_end(pattern)
        self.order, ranks = order[is_coupled[order]], np.zeros(len(counts), int)
        ranks[self.order] = np.arange(len(self.order))
        i, j = ranks[rows], ranks[columns]
        below, above = self.widths = int((i - j).max()), int((j - i).max())
        height = 2 * below + above + 1
        # The last place takes the entries that are left out.
        self.band = np.empty(len(self.order) * height + 1)
        self.places = np.where(is_coupled[rows], j * height + below + above + i - j, -1)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        b = self._whole(self.scales * x.array_r)
        b[self.order] = dgbtrs(self.factors, *self.widths, b[self.order], self.pivots)[0]
        y.array_w[:] = b[self.own]


class LinearCoarsening(PythonContext):
    """Multigrid with degree 1 as the coarse level. Aggregation alone is slow at high degrees."""

    inner: PETSc.PC = None

    def setUp(self, pc: PETSc.PC) -> None:
        if self.inner is not None:
            return
        matrix = pc.getOperators()[1]
        space, fixed = matrix.getAttr("space")
        linear = fd.FunctionSpace(space.mesh().unique(), "CG", 1)
        self.embedding = fd.assemble(fd.interpolate(fd.TrialFunction(linear), space))
        prolongation = self.embedding.petscmat
        prolongation.zeroRows(global_rows(prolongation, fixed), 0.0)
        self.inner = PETSc.PC().create(comm=pc.comm)
        self.inner.setOptionsPrefix(pc.getOptionsPrefix() + "p_")
        self.inner.setOperators(matrix)
        self.inner.setType("mg")
        self.inner.setMGLevels(2)
        self.inner.setMGInterpolation(1, prolongation)
        self.inner.setFromOptions()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.inner.apply(x, y)


class Flattened(PythonContext):
    """Gives a user's own `pc_type` the whole nested matrix as a plain one, border included."""

    def setUp(self, pc: PETSc.PC) -> None:
        self.inner = _inner(pc, "flat_", _flattened(pc.getOperators()[0]))

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.inner.apply(x, y)


def _flattened(matrix: PETSc.Mat) -> PETSc.Mat | None:
    if not matrix:
        return None
    if matrix.getType() == "transpose":
        return matrix.getAttr("transposed")().convert("aij", PETSc.Mat()).transpose(PETSc.Mat())
    if matrix.getType() == "nest":
        span = range(matrix.getNestSize()[0])
        blocks = [[_flattened(matrix.getNestSubMatrix(i, j)) for j in span] for i in span]
        matrix = PETSc.Mat().createNest(blocks, comm=matrix.comm)
    return matrix.convert("aij", PETSc.Mat())
