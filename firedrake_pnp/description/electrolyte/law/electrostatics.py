"""Charges in a field, at constant permittivity."""

from collections.abc import Sequence

from ...schema.parameters import Value
from .term import State, Term


class Electrostatics(Term):
    def potential(self, at: State, species: int) -> Value:
        """z_α Ψ φ."""
        return at.charges[species] * at.psi * at.phi

    def permittivity(self, at: State, carriers: Sequence[Value]) -> Value:
        """D = εE."""
        return 1
