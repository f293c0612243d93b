"""The electrostatic term of the law, at constant permittivity.

μ_α gains z_α Ψ φ,      D = εE
"""

from collections.abc import Sequence

from ...schema.parameters import Value
from .term import State, Term


class Electrostatics(Term):
    """The energy of charges in a field."""

    def potential(self, at: State, species: int) -> Value:
        """Return z_α Ψ φ."""
        return at.charges[species] * at.psi * at.phi

    def permittivity(self, at: State, carriers: Sequence[Value]) -> Value:
        """Return D/E, which is 1 in units of ε."""
        return 1
