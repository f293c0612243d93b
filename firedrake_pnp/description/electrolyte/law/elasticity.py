"""The elastic term of the law, with the compressibility β and the volume ratios a_α.

    μ_α gains a_α g,      g = ln(1 + βp)/β,      n = exp(βg) / Σ a_α y_α

In the incompressible limit β = 0, g stays finite and equals p.
"""

from ...schema.parameters import Value
from .term import State, Term


class Elasticity(Term):
    """The work against the pressure."""

    def potential(self, at: State, species: int) -> Value:
        """Return a_α g."""
        return 0 if at.g is None else at.volumes[species] * at.g

    def pressure(self, at: State) -> Value:
        """Return p = (exp(βg) - 1)/β."""
        return at.g * at.maths.exprel(at.beta * at.g)


def density(at: State, volume: Value) -> Value:
    """Return n = exp(βg) / Σ a_α y_α, where that sum is `volume`."""
    return at.maths.exp(at.beta * at.g) / volume
