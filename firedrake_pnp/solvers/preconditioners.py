"""Python preconditioners, for `pc_python_type`."""

from typing import Any

import firedrake as fd
import numpy as np
from petsc4py import PETSc

from ..formulations.block import Diffusion


def _inner(outer: PETSc.PC, prefix: str, matrix: PETSc.Mat) -> PETSc.PC:
    pc = PETSc.PC().create(comm=outer.comm)
    pc.setOptionsPrefix(outer.getOptionsPrefix() + prefix)
    pc.setOperators(matrix)
    pc.setFromOptions()
    return pc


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


class SharedDiffusion:
    """Inverts mobility ⊗ stiffness: all components share one scalar solver, set up once."""

    scalar: Any = None

    def setUp(self, pc: PETSc.PC) -> None:
        if self.scalar is not None:
            return
        diffusion: Diffusion = pc.getOperators()[1].getAttr("diffusion")
        self.stiffness = fd.assemble(diffusion.stiffness, mat_type="aij")
        matrix = self.stiffness.petscmat
        self.fixed = diffusion.entries
        matrix.zeroRowsColumns(
            (self.fixed + matrix.getOwnershipRange()[0]).astype(PETSc.IntType), 1.0
        )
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


class Monolithic:
    """Factors a nested matrix as one, with its diagonal nudged so that it is not singular."""

    inner: Any = None

    def setUp(self, pc: PETSc.PC) -> None:
        nest = pc.getOperators()[1]
        if self.inner is None:
            self.matrix = nest.convert("aij", PETSc.Mat())
            self.inner = _inner(pc, "whole_", self.matrix)
        else:
            nest.convert("aij", self.matrix)
        diagonal = self.matrix.getDiagonal()
        values = diagonal.array
        values *= 1 + 1e-11
        # A pressure has no diagonal. Pinning one entry fixes its constant.
        zeros = np.flatnonzero(values == 0)
        counts = pc.comm.tompi4py().allgather(len(zeros))
        if len(zeros) and not any(counts[: pc.comm.rank]):
            values[zeros[0]] = 1.0
        del values
        self.matrix.setDiagonal(diagonal)

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.inner.apply(x, y)
