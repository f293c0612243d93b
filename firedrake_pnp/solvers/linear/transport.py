"""Preconditioners for transport on meshes that are too large to factor.

A Schur fieldsplit parts the velocity from the scalar fields. The complement is the scalars' own
block, and a mass matrix for the pressure. Each part has a multigrid cycle.
"""

from dataclasses import dataclass

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...internals import Assembly, Space
from ..assembly.jacobian import Jacobian, global_rows, space_of
from ..garbage import PythonContext
from .multigrid import Multigrid
from .preconditioners import is_near

# A cycle is kept until some entry of the diagonal has changed by this factor.
KEPT_WITHIN = 1.5


def _scalar_space(field: fd.Function) -> Space:
    space = field.function_space()
    return fd.FunctionSpace(space.mesh().unique(), "CG", space.ufl_element().degree())


def _index_set(matrix: PETSc.Mat, local: np.ndarray) -> PETSc.IS:
    return PETSc.IS().createGeneral(global_rows(matrix, local), comm=matrix.comm)


def _part(nest: PETSc.Mat, rows: list[int], columns: list[int]) -> PETSc.Mat:
    sizes = [each.getSizes() for each in nest.getNestISs()[0]]

    def block(i: int, j: int) -> PETSc.Mat | None:
        """An empty one gives its size to a row or column that has no other."""
        if found := nest.getNestSubMatrix(i, j):
            return found
        if len(rows) > 1 and len(columns) > 1:
            return None
        empty = PETSc.Mat().createAIJ((sizes[i], sizes[j]), nnz=0, comm=nest.comm)
        empty.assemble()
        return empty

    blocks = [[block(i, j) for j in columns] for i in rows]
    return PETSc.Mat().createNest(blocks, comm=nest.comm)


@dataclass(frozen=True)
class _Scalars:
    """The fields of a nest that `Coupled` is given, and what it adds to the block of one."""

    jacobian: Jacobian
    names: list[str]
    added: tuple[str, Assembly] | None = None


class Coupled(PythonContext):
    """One cycle for all scalar fields, whose values are put in the order of their nodes."""

    inner: PETSc.PC = None
    diagonal: np.ndarray

    def setUp(self, pc: PETSc.PC) -> None:
        nest = pc.getOperators()[1]
        diagonal = nest.getDiagonal()
        if self.inner is None:
            self._prepare(pc, nest)
        elif is_near(self.diagonal, diagonal, KEPT_WITHIN):
            return
        self.diagonal, self.inner = diagonal.array_r.copy(), None
        flat = self._with_pressure(nest).convert("aij", PETSc.Mat())
        if (pinned := nest.getAttr("pinned")) is not None:
            diagonal = flat.getDiagonal()
            diagonal.scale(1 + 1e-11)
            diagonal.array[pinned] += 1.0
            flat.setDiagonal(diagonal)
        order = _index_set(flat, self.order)
        matrix = flat.permute(order, order)
        flat.destroy()
        self.inner, self.vectors = self.multigrid.built_for(matrix), matrix.createVecs()

    def _prepare(self, pc: PETSc.PC, nest: PETSc.Mat) -> None:
        jacobian: Jacobian = nest.getAttr("jacobian")
        self.scalars = nest.getAttr("scalars") or _Scalars(
            jacobian, list(jacobian.weak_form.fields)
        )
        jacobian, columns, fixed, start = self.scalars.jacobian, [], [], 0
        for name in self.scalars.names:
            values = jacobian.weak_form.fields[name].dat.data_ro
            width = jacobian.weak_form.fields[name].function_space().value_size
            columns.append(start + np.arange(values.size).reshape(-1, width))
            fixed.append(start + jacobian.entries.get(name, np.zeros(0, int)))
            start += values.size
        by_node = np.hstack(columns)
        self.order = by_node.ravel()
        held = np.flatnonzero(np.isin(self.order, np.concatenate(fixed)))
        space = _scalar_space(jacobian.weak_form.fields[self.scalars.names[0]])
        self.multigrid = Multigrid(space, by_node.shape[1], held, pc.getOptionsPrefix() + "all_")

    def _with_pressure(self, nest: PETSc.Mat) -> PETSc.Mat:
        if not self.scalars.added:
            return nest
        name, added = self.scalars.added
        span, own = range(len(self.scalars.names)), self.scalars.names.index(name)
        blocks = [[nest.getNestSubMatrix(i, j) or None for j in span] for i in span]
        mass = added.matrix()
        mass.zeroRowsColumns(
            global_rows(mass, self.scalars.jacobian.entries.get(name, np.zeros(0, int))), 0.0
        )
        blocks[own][own] = blocks[own][own] + mass
        return PETSc.Mat().createNest(blocks, comm=nest.comm)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        source, image = self.vectors
        source.array_w[:] = x.array_r[self.order]
        self.inner.apply(source, image)
        y.array_w[self.order] = image.array_r


class Viscous(PythonContext):
    """One cycle for each component of the velocity, all with the mean of their own blocks."""

    inner: PETSc.PC = None
    diagonal: np.ndarray

    def setUp(self, pc: PETSc.PC) -> None:
        block = pc.getOperators()[1]
        diagonal, field = block.getDiagonal(), block.getAttr("field")
        if self.inner is None:
            self.width = field.function_space().value_size
            held = np.unique(block.getAttr("held") // self.width)
            self.multigrid = Multigrid(
                _scalar_space(field), 1, held, pc.getOptionsPrefix() + "one_"
            )
        elif is_near(self.diagonal, diagonal, KEPT_WITHIN):
            return
        self.diagonal = diagonal.array_r.copy()
        (start, stop), matrix = block.getOwnershipRange(), None
        for axis in range(self.width):
            own = PETSc.IS().createStride(
                (stop - start) // self.width, start + axis, self.width, pc.comm
            )
            part = block.createSubMatrix(own, own)
            matrix = part if matrix is None else matrix + part
        assert matrix is not None
        matrix.scale(1 / self.width)
        self.inner, self.vectors = self.multigrid.built_for(matrix), matrix.createVecs()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        source, image = self.vectors
        for axis in range(self.width):
            source.array_w[:] = x.array_r[axis :: self.width]
            self.inner.apply(source, image)
            y.array_w[axis :: self.width] = image.array_r


class Flowing(PythonContext):
    """Gives PETSc's fieldsplit the fields' nest as two by two blocks."""

    inner: PETSc.PC = None

    def setUp(self, pc: PETSc.PC) -> None:
        if self.inner is None:
            self._prepare(pc, pc.getOperators()[1])
        for matrix in self.parts:
            matrix.assemble()
        self.inner.setUp()

    def _prepare(self, pc: PETSc.PC, nest: PETSc.Mat) -> None:
        jacobian: Jacobian = nest.getAttr("jacobian")
        weak_form, transport = jacobian.weak_form, jacobian.weak_form.transport
        assert transport is not None
        names, sets = list(weak_form.fields), nest.getNestISs()[0]
        own = names.index(transport.velocity)
        others = [index for index in range(len(names)) if index != own]
        viscous, scalars = nest.getNestSubMatrix(own, own), _part(nest, others, others)
        viscous.setAttr("field", weak_form.fields[transport.velocity])
        viscous.setAttr("held", jacobian.entries[transport.velocity])
        space = space_of(weak_form.fields[transport.pressure])
        form = transport.mass(fd.TrialFunction(space), fd.TestFunction(space))
        added = transport.pressure, Assembly(weak_form.finish(form), mat_type="aij")
        scalars.setAttr("scalars", _Scalars(jacobian, [names[k] for k in others], added))
        if nest.getAttr("pinned") is not None:
            scalars.setAttr("pinned", [])
        rest = np.concatenate([sets[index].indices for index in others])
        splits = [sets[own], PETSc.IS().createGeneral(rest, comm=nest.comm)]
        blocks = [
            [viscous, _part(nest, [own], others)],
            [_part(nest, others, [own]), scalars],
        ]
        whole = PETSc.Mat().createNest(blocks, splits, splits, comm=nest.comm)
        self.parts = [scalars, whole]
        self.inner = PETSc.PC().create(comm=pc.comm)
        self.inner.setOptionsPrefix(pc.getOptionsPrefix() + "flow_")
        self.inner.setOperators(whole)
        self.inner.setType("fieldsplit")
        self.inner.setFieldSplitIS(*zip(["velocity", "scalars"], splits, strict=True))
        self.inner.setFromOptions()

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.inner.apply(x, y)
