"""The whole DGM block at equilibrium, in φ and the electrochemical potentials.

∇·J_α = 0,  J_α = -∇μ_α / M_α + ∇μ_N  (α < N),        ∇·(Σ y_α ∇μ_α) = 0
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import grad, inner

from ..internals import Space
from .base import Formulation
from .law import constants
from .terms import divergence, equilibrium_fluxes
from .weak_form import Diffusion, Dirichlet, Equation, Expr


class Full(Formulation):
    def spaces(self) -> dict[str, Space]:
        mu = fd.VectorFunctionSpace(self.grid.mesh, "CG", self.degree, dim=self.mixture.size)
        return {**super().spaces(), "mu": mu}

    def potentials(self) -> list[Expr]:
        return [self.fields["mu"][index] for index in range(self.mixture.size)]

    def potentials_at(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        return self.mixture.uncarried(values["mu"].reshape(-1, self.mixture.size))

    def equations(self) -> dict[str, Equation]:
        return {**super().equations(), "mu": self.balances}

    def conditions(self, means: list[Expr] | None = None) -> list[Expr]:
        """A bath gives the mean of each μ_α."""
        if not self.cell.bath:
            return super().conditions(means)
        misses = self.fields["mu"] - self.levels
        return [miss * fd.Constant(1 / self.volume) * self.w for miss in misses]

    def fixed(self) -> list[Dirichlet]:
        return [*super().fixed(), *self.reservoirs.fixed.values()]

    @cached_property
    def force_weights(self) -> Sequence[Expr]:
        """The y_α. They multiply ∇μ_α, so at equilibrium their derivatives vanish with it."""
        exact = self.exact_force_weights()
        if not self.is_uniform:
            return exact
        # Any positive weights give ∇μ = 0. Classical densities have no bound, and spoil the
        # preconditioner unless they are scaled to add up to 1, as fractions do.
        total = sum(exact) if self.mixture.classical else 1
        return list(self.maths.frozen(ufl.as_vector([weight / total for weight in exact])))

    def exact_force_weights(self) -> Sequence[Expr]:
        material = self.material
        if self.mixture.is_slotboom.any():
            return [capacity / material.density for capacity in material.capacities]
        return material.carriers if self.mixture.classical else material.fractions

    def balances(self, v: Expr) -> ufl.Form:
        """Of each ion's mass, then of the forces."""
        M = constants(self.mixture.masses)
        fluxes = equilibrium_fluxes(mu=self.potentials(), masses=M, weights=self.force_weights)
        return divergence(fluxes=fluxes, q=v) * self.w * self.dx + self.multiplier_terms(v)

    def multiplier_terms(self, v: Expr) -> ufl.Form:
        """Uniform sources, which come out zero."""
        if self.cell.is_open:
            return 0
        sources = ufl.as_vector(self.multipliers[: self.mixture.size])
        return fd.Constant(self.extent**-2) * inner(sources, v) * self.w * self.dx

    def hints(self) -> dict[str, Any]:
        mobility = np.diag(1 / self.mixture.masses)
        mobility[:, -1] = -1
        mobility[-1] = self.mixture.bulk_fractions
        u, v = fd.TrialFunction(self.scalars), fd.TestFunction(self.scalars)
        # A closed cell's block is singular. The mass term is in the preconditioner alone.
        shift = fd.Constant(0.0 if self.cell.is_open else 0.01 * self.extent**-2)
        stiffness = (inner(grad(u), grad(v)) + shift * u * v) * self.w * self.dx
        held = np.union1d(self.on_reservoirs("phi"), self.idle)
        diffusion = Diffusion("mu", mobility, stiffness, held)
        return {**super().hints(), "diffusion": diffusion}
