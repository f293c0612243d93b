"""Compression, through g = ln(1 + βp)/β, which stays finite in the incompressible limit."""

from ...schema.parameters import Value
from .term import State, Term


class Elasticity(Term):
    def potential(self, at: State, species: int) -> Value:
        """a_α g."""
        return 0 if at.g is None else at.volumes[species] * at.g

    def pressure(self, at: State) -> Value:
        """p = (exp(βg) - 1)/β."""
        return at.g * at.maths.exprel(at.beta * at.g)


def density(at: State, volume: Value) -> Value:
    """n = exp(βg) / Σ a_α y_α."""
    return at.maths.exp(at.beta * at.g) / volume
