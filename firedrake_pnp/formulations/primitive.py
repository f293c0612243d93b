"""The scheme of Ankur, Jiwari and Singh (arXiv 2409.08746), in y_1..y_{N-1}, n and φ."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import grad, inner

from ..description.cell import Cell
from ..description.electrolyte.law.arrays import Composition
from ..description.electrolyte.law.mixture_models import Material
from ..description.electrolyte.law.term import weighted
from ..description.electrolyte.mixture import Mixture
from ..errors import InputError
from ..internals import Space
from ..meshing.grid import Grid
from ..parallel import largest
from .block import Block, Domain
from .formulation import Formulation
from .physics.conservation import Conservation
from .physics.piece import Physics
from .terms import PerSpecies, divergence
from .ufl_maths import constants
from .weak_form import Dirichlet, Equation, Expr


def ion_fluxes(
    *, y: PerSpecies, charges: PerSpecies, masses: PerSpecies, psi_phi: Expr
) -> list[Expr]:
    """J_α = -∇y_α/(M_α y_α) + ∇y_N/y_N + ((1/M_α - 1) s - z_α/M_α) Ψ∇φ, with s = Σ z_i y_i."""
    s = weighted(charges, y)
    return [
        -grad(y_i) / (M * y_i) + grad(y[-1]) / y[-1] + ((1 / M - 1) * s - z / M) * grad(psi_phi)
        for y_i, z, M in zip(y[:-1], charges, masses, strict=False)
    ]


def _fractions(values: Mapping[str, np.ndarray], size: int) -> np.ndarray:
    ions = values["y"].reshape(-1, size - 1)
    return np.column_stack([ions, 1 - ions.sum(axis=1)])


class PrimitiveBalances(Physics):
    """The balances ∇·J_α = 0 of the ions, and ∇·(∇n + βΨ s n ∇φ) = 0 of the forces."""

    def __init__(self, at: Block) -> None:
        self.at = at
        at.fields["y"].dat.data_wo[:] = at.mixture.bulk_fractions[:-1]
        at.fields["n"].dat.data_wo[:] = 1.0

    @staticmethod
    def unknowns(domain: Domain) -> dict[str, Space]:
        mesh, ions = domain.grid.mesh, domain.mixture.size - 1
        return {
            "y": fd.VectorFunctionSpace(mesh, "CG", domain.degree, dim=ions),
            "n": domain.scalars,
        }

    def residuals(self) -> Mapping[str, Equation]:
        at, M = self.at, constants(self.at.mixture.masses)
        y, z = at.material.fractions, at.local.charges
        fluxes = ion_fluxes(y=y, charges=z, masses=M, psi_phi=at.psi * at.phi)
        force = grad(at.fields["n"]) + at.beta * at.psi * at.material.charge * grad(at.phi)
        return {
            "y": lambda v: divergence(fluxes=fluxes, q=v) * at.w * at.dx,
            "n": lambda v: inner(force, grad(v)) * at.w * at.dx,
        }

    def dirichlet(self) -> list[Dirichlet]:
        nodes = self.at.surfaces.reservoir_nodes()
        return [Dirichlet(name, self.at.entries(name, nodes)) for name in "yn"]

    def objection(self) -> str | None:
        y = _fractions(self.at.nodal_values(), self.at.mixture.size)
        has_left = largest(self.at.grid.comm, -y.min(initial=1.0)) >= 0
        return "the fractions left 0 < y < 1" if has_left else None

    def hints(self) -> dict[str, Any]:
        return {"is_strongly_coupled": True}


class PrimitiveConservation(Conservation):
    """The conditions of a closed cell, which here gives the mean of n and not of the pressure."""

    def conserved(self) -> list[tuple[Expr, Expr]]:
        return [(q, 1.0 if q is self.at.fields["n"] else mean) for q, mean in super().conserved()]

    def residuals(self) -> Mapping[str, Equation]:
        at, size = self.at, self.at.mixture.size
        *ions, last = (fd.Constant(at.extent**-2) * each for each in at.multipliers[:size])
        return {
            **super().residuals(),
            "y": lambda v: weighted(ions, list(v)) * at.w * at.dx,
            "n": lambda v: last * v * at.w * at.dx,
        }


class Primitive(Formulation):
    """An equilibrium whose unknowns are the fractions and the density, which can turn negative."""

    physics = [PrimitiveBalances, PrimitiveConservation]
    extra_quadrature = 2

    def __init__(self, cell: Cell, grid: Grid, degree: int) -> None:
        mixture = Mixture.of(cell.electrolyte)
        if mixture.is_solvated or not mixture.model.is_elastic or mixture.size == 1:
            raise InputError(
                "numerics.formulation",
                "'primitive' needs the 'dgm' model, some ions, and volume ratios of 1; use 'full'",
            )
        super().__init__(cell, grid, degree)

    @cached_property
    def material(self) -> Material:
        ions, n = list(self.fields["y"]), self.fields["n"]
        y = [*ions, 1 - sum(ions)]
        s = weighted(self.local.charges, y)
        return Material(y, n, [n * y_i for y_i in y], n * s, pressure=None, constrained_pressure=n)

    def composition(self, values: Mapping[str, np.ndarray]) -> Composition:
        y, n = _fractions(values, self.mixture.size), values["n"]
        beta = float(self.parameters["compliance"]) / float(self.psi)
        if beta > 1e-6:
            return Composition(y, n, (n - 1) / beta)
        # (n - 1)/β would be rounding. ∇p = -Ψ s ∇φ integrates to p = -ln y_N + constant.
        level = np.log(self.mixture.bulk_fractions[-1])
        if not self.cell.is_open:
            level = (
                fd.assemble(ufl.ln(self.material.fractions[-1]) * self.w * self.dx) / self.volume
            )
        return Composition(y, n, level - np.log(y[:, -1]))

    def potentials_at(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        y, n, p = self.composition(values)
        beta = float(self.parameters["compliance"]) / float(self.psi)
        g = np.log(n) / beta if beta > 1e-6 else p
        electric = float(self.psi) * np.outer(values["phi"], self.mixture.charges)
        return np.log(y / self.mixture.bulk_fractions) + g[:, None] + electric
