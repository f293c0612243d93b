"""The ions that sites hold, in the forms.

It is instantaneous, so the coverages follow from φ and the μ_α at the surface. Where the sites
lie behind a capacitance, the rise of the potential across it is a field, held everywhere else.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

from ..description.boundaries.adsorption import Adsorption, Coverages
from ..description.cell import Cell
from ..description.electrolyte.law.term import weighted
from ..internals import own_nodes
from .weak_form import Dirichlet, Equation, Expr

if TYPE_CHECKING:
    from .base import Formulation


def _bindings(cell: Cell) -> dict[str, Adsorption]:
    return {k: e for k, own in cell.effects.items() for e in own if isinstance(e, Adsorption)}


def rise_fields(cell: Cell) -> dict[str, str]:
    """By surface. They are numbered, since a field's name goes into PETSc's options."""
    behind = sorted(name for name, binding in _bindings(cell).items() if binding.capacitance)
    return {name: f"rise{index}" for index, name in enumerate(behind)}


@dataclass(frozen=True)
class Held:
    """On one surface, whose sites lie at `phi`. All is per area, and in units of charge."""

    phi: Expr
    coverages: Coverages
    amounts: list[Expr]
    charge: Expr
    # Σ Γ ln(1/θ_empty).
    spreading: Expr


class Bound:
    def __init__(self, formulation: "Formulation") -> None:
        self.formulation, self.over = formulation, formulation.surfaces.over_wet
        self.bindings, self.rises = _bindings(formulation.cell), rise_fields(formulation.cell)
        self._nodes = {name: formulation.surfaces.wet_nodes(name) for name in self.bindings}

    @cached_property
    def held(self) -> dict[str, Held]:
        return {name: self._held(name, binding) for name, binding in self.bindings.items()}

    def _held(self, name: str, binding: Adsorption) -> Held:
        at, mixture = self.formulation, self.formulation.mixture
        electrolyte, z, maths = mixture.electrolyte, at.local.charges[:-1], at.local.maths
        phi = at.phi + (at.fields[self.rises[name]] if name in self.rises else 0)
        total = electrolyte.solvent_concentration * mixture.bulk_densities.sum()
        origins = dict(zip(electrolyte.species[:-1], total * mixture.shares, strict=False))
        logs = [mu - z_i * at.psi * phi for mu, z_i in zip(at.potentials(), z, strict=False)]
        coverages, totals = binding.coverages(maths, origins, logs, at.factors())
        amounts = binding.amounts(at.parameters, coverages, len(z))
        charge = binding.charge_when_empty(at.parameters, maths) + weighted(z, amounts)
        densities = [at.parameters[each.variable] for each in binding.densities]
        return Held(phi, coverages, amounts, charge, weighted(densities, totals))

    def charges(self, v: Expr) -> ufl.Form:
        """Their term in Gauss's law."""
        return sum(self.over(name, held.charge * v) for name, held in self.held.items())

    def amounts(self, density: Callable[[list[Expr]], Expr]) -> ufl.Form:
        """The integral of something linear in the ions' amounts per area, in n₀ times a length."""
        unit, form = self.formulation.coupling, 0
        for name, held in self.held.items():
            if any(held.coverages):
                form += self.over(name, density([amount / unit for amount in held.amounts]))
        return form

    def _miss(self, name: str) -> Expr:
        rise = self.bindings[name].rise(self.formulation.parameters, self.held[name].charge)
        return self.formulation.fields[self.rises[name]] - rise

    def equations(self) -> dict[str, Equation]:
        def equation(name: str, v: Expr) -> ufl.Form:
            return self.over(name, self._miss(name) * v)

        return {field: partial(equation, name) for name, field in self.rises.items()}

    def slaved(self) -> dict[str, Callable[[Expr], Expr]]:
        def follow(name: str, change: Expr) -> Expr:
            field = self.formulation.fields[self.rises[name]]
            stiffness = expand_derivatives(ufl.derivative(self._miss(name), field, ufl.as_ufl(1.0)))
            return (1 / stiffness - 1) * change

        return {field: partial(follow, name) for name, field in self.rises.items()}

    def fixed(self) -> list[Dirichlet]:
        every = np.arange(own_nodes(self.formulation.scalars))
        return [
            Dirichlet(field, np.setdiff1d(every, self._nodes[k])) for k, field in self.rises.items()
        ]

    def free_energy(self, mu: Sequence[Expr]) -> ufl.Form:
        """Σ Γθ_α (μ_α - z_α Ψ φ) - Γ ln(1/θ_empty), and that of the capacitance."""
        at, form = self.formulation, 0
        for name, held in self.held.items():
            levels = [m - z * at.psi * held.phi for m, z in zip(mu, at.local.charges, strict=True)]
            energy = weighted(held.amounts, levels[:-1]) - held.spreading
            if capacitance := self.bindings[name].capacitance:
                rise = at.fields[self.rises[name]]
                energy += at.psi * at.parameters[capacitance.variable] * rise**2 / 2
            form += self.over(name, energy / at.coupling)
        return form

    @cached_property
    def measures(self) -> Mapping[str, tuple[str, Expr]]:
        """By column, a surface and what has its mean there. Charges are dimensionless."""
        species, found = self.formulation.cell.electrolyte.species, {}
        for name, held in self.held.items():
            found[charge_column(name)] = name, held.charge
            for index, own in enumerate(held.coverages):
                kind = f"sites{index}_" * (len(held.coverages) > 1)
                found |= {f"{name}_{kind}{species[k]}_coverage": (name, own[k]) for k in own}
        return found


def charge_column(name: str) -> str:
    return f"{name}_bound_charge_C_m2"
