"""The solvent's dipoles, which saturate in a strong field and which the ions displace.

Each unit of the solvent that is free to turn lowers the free energy by Langevin's

    w(E) = 3χ/b² ln(sinh(bE)/(bE)),     χ = ε - ε_∞,     b = dipole moment / kT.

A species holds s_α = a_α - δ_α c₀/(ε_r - ε_∞) such units, where δ_α is its dielectric decrement.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy.constants import k

from ...schema.parameters import Value
from ..mixture import Mixture
from .term import Maths, State, Term, weighted

# Below this (bE)², the series have more digits than the closed forms.
SERIES = 0.04


class Polarisation(Term):
    """The energy of the solvent's dipoles in the field."""

    def __init__(self, mixture: Mixture, maths: Maths) -> None:
        electrolyte = mixture.electrolyte
        ions, span = electrolyte.ions, electrolyte.orientational_permittivity
        decrements = np.array([ion.dielectric_decrement or 0.0 for ion in ions])
        immobilised = decrements * electrolyte.solvent_concentration / (span or 1.0)
        free = mixture.liquid_volumes[:-1] - immobilised
        b = (electrolyte.dipole_moment or 0.0) / (k * electrolyte.temperature)
        saturation = b**2 * electrolyte.thermal_pressure / electrolyte.permittivity
        share = span / electrolyte.relative_permittivity
        *self.free, self.share, self.saturation = maths.constants(
            np.array([*free, 1.0, share, saturation])
        )

    @classmethod
    def of(cls, mixture: Mixture, maths: Maths) -> Self | None:
        """Return the term, or None if the mixture's permittivity is constant."""
        return None if mixture.electrolyte.is_linear else cls(mixture, maths)

    def lift(self, at: State) -> Value:
        """Return Langevin's w(E), in units of n₀kT."""
        if isinstance(at.strength, int):
            return 0
        maths, q = at.maths, at.psi * self.saturation * at.strength

        def closed(q: Value) -> Value:
            x = q**0.5
            return 6 * (x + maths.ln((1 - maths.exp(-2 * x)) / (2 * x))) / q

        series = 1 - q / 30 + 2 * q**2 / 945 - q**3 / 6300 + 2 * q**4 / 155925
        return self.share * at.strength / 2 * maths.piecewise(q, SERIES, series, closed)

    def potential(self, at: State, species: int) -> Value:
        """Return -s_α w."""
        return -self.free[species] * self.lift(at)

    def permittivity(self, at: State, carriers: Sequence[Value]) -> Value:
        """Return D/E for D = ε_∞ E + Σ s_α n_α w′(E), less the εE of electrostatics."""
        if not carriers:
            return -self.share
        maths, q = at.maths, at.psi * self.saturation * at.strength

        def closed(q: Value) -> Value:
            x = q**0.5
            return 3 * (x * (1 + maths.exp(-2 * x)) / (1 - maths.exp(-2 * x)) - 1) / q

        series = 1 - q / 15 + 2 * q**2 / 315 - q**3 / 1575 + 2 * q**4 / 31185
        turned = maths.piecewise(q, SERIES, series, closed)
        return self.share * (weighted(self.free, carriers) * turned - 1)
