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
from ..description.electrolyte.law.mixing import Material
from ..description.electrolyte.law.term import weighted
from ..errors import InputError
from ..internals import Space
from ..meshing.grid import Grid
from ..parallel import largest
from .base import Formulation
from .law import constants
from .terms import Species, divergence
from .weak_form import Dirichlet, Equation, Expr


def ion_fluxes(*, y: Species, charges: Species, masses: Species, psi_phi: Expr) -> list[Expr]:
    """J_α = -∇y_α/(M_α y_α) + ∇y_N/y_N + ((1/M_α - 1) s - z_α/M_α) Ψ∇φ, with s = Σ z_i y_i."""
    s = weighted(charges, y)
    return [
        -grad(y_i) / (M * y_i) + grad(y[-1]) / y[-1] + ((1 / M - 1) * s - z / M) * grad(psi_phi)
        for y_i, z, M in zip(y[:-1], charges, masses, strict=False)
    ]


class Primitive(Formulation):
    def __init__(self, cell: Cell, grid: Grid, degree: int) -> None:
        super().__init__(cell, grid, degree)
        if self.mixture.is_solvated or self.mixture.classical or self.mixture.size == 1:
            raise InputError(
                "numerics.formulation",
                "'primitive' needs the 'dgm' model, some ions, and volume ratios of 1; use 'full'",
            )
        self.fields["y"].dat.data_wo[:] = self.mixture.bulk_fractions[:-1]
        self.fields["n"].dat.data_wo[:] = 1.0

    def quadrature_degree(self) -> int:
        return 2 * self.degree + 2

    def spaces(self) -> dict[str, Space]:
        y = fd.VectorFunctionSpace(
            self.grid.mesh, "CG", self.degree, dim=max(self.mixture.size - 1, 1)
        )
        return {"phi": self.scalars, "y": y, "n": self.scalars}

    @cached_property
    def material(self) -> Material:
        ions, n = [self.fields["y"][i] for i in range(self.mixture.size - 1)], self.fields["n"]
        y = [*ions, 1 - sum(ions)]
        s = weighted(self.local.charges, y)
        return Material(y, n, [n * y_i for y_i in y], n * s, pressure=None, gauge=n)

    def conserved(self) -> list[tuple[Expr, Expr]]:
        return [(q, 1.0 if q is self.fields["n"] else mean) for q, mean in super().conserved()]

    def equations(self) -> dict[str, Equation]:
        return {"phi": self.poisson, "y": self.mass_balances, "n": self.force_balance}

    def fixed(self) -> list[Dirichlet]:
        return [*super().fixed(), *(Dirichlet(name, self.on_reservoirs(name)) for name in "yn")]

    def hints(self) -> dict[str, Any]:
        return {"is_strongly_coupled": True}

    def mass_balances(self, v: Expr) -> ufl.Form:
        y, M = self.material.fractions, constants(self.mixture.masses)
        fluxes = ion_fluxes(y=y, charges=self.local.charges, masses=M, psi_phi=self.psi * self.phi)
        sources = sum(self._source(i) * v[i] for i in range(len(fluxes)))
        return (divergence(fluxes=fluxes, q=v) + sources) * self.w * self.dx

    def force_balance(self, v: Expr) -> ufl.Form:
        """∇·(∇n + βΨ s n ∇φ) = 0."""
        pull = self.beta * self.psi * self.material.charge * grad(self.phi)
        force = inner(grad(self.fields["n"]) + pull, grad(v))
        return (force + self._source(self.mixture.size - 1) * v) * self.w * self.dx

    def _source(self, index: int) -> Expr:
        return 0 if self.cell.is_open else fd.Constant(self.extent**-2) * self.multipliers[index]

    def objection(self) -> str | None:
        y = self._fractions(self.nodal_values())
        if largest(self.grid.comm, -y.min(initial=1.0)) >= 0:
            return "the fractions left 0 < y < 1"
        return None

    def _fractions(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        ions = values["y"].reshape(-1, self.mixture.size - 1)
        return np.column_stack([ions, 1 - ions.sum(axis=1)])

    def composition(self, values: Mapping[str, np.ndarray]) -> Composition:
        y, n = self._fractions(values), values["n"]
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
