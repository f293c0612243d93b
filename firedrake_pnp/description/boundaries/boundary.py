"""The interface of a boundary. A boundary that a cell does not name is an uncharged wall.

A `Boundary` is what users describe, and it acts through its effects. Each `Effect` either gives φ a
Dirichlet value, or adds a charge per area Q(φ) to the Robin condition

    ∂φ/∂ν = Σ Q(φ).

An effect is plain arithmetic on dimensionless values, so the same lines give the terms of the weak
form, the layer that the mesh is graded for, and the charge that is reported.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

from ..electrolyte.electrolyte import Electrolyte
from ..schema.keys import Described
from ..schema.parameters import Parameter, Value, Values


class Effect:
    """One thing that a boundary does. This base class does nothing.

    In its methods, `at[parameter.variable]` is the present dimensionless value of a parameter.

    Args:
        *parameters: The numbers that it depends on, and that can change between solves.
    """

    # Whether φ has a Dirichlet condition there, whose value is the `dirichlet_parameter`.
    is_dirichlet = False
    # Whether it adsorbs ions.
    holds_ions = False

    def __init__(self, *parameters: Parameter) -> None:
        self.parameters = parameters

    @property
    def dirichlet_parameter(self) -> str:
        """The name of the parameter that is the Dirichlet value of φ, or "" if that is 0."""
        return next((parameter.variable for parameter in self.parameters), "")

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse what does not go with the electrolyte."""

    def charge(self, at: Values, phi: Value) -> Value:
        """Return the charge per area that it puts on the surface, where the potential is φ."""
        return 0

    def charge_when_empty(self, at: Values) -> Value:
        """Return what it adds to `charge` while no ions are adsorbed."""
        return 0

    def charge_beside(self, bulk: Electrolyte, at: Values, drop: Value) -> Value:
        """Return what adsorption adds to `charge`, where φ lies an array `drop` above a bulk.

        This estimate serves to size the mesh.
        """
        return 0

    def length_scale(self, electrolyte: Electrolyte) -> float:
        """Return the thinnest layer of diffusion that it causes, in m, for the mesh to resolve."""
        return math.inf

    def energy(self, at: Values, phi: Value) -> Value:
        """Return twice the energy per area that it stores, in units of |∇φ|² times a length."""
        return 0


class Boundary(Described):
    """The base of the frozen dataclasses that a cell's boundaries are."""

    # The key that makes a table of a case file one of these.
    selector: ClassVar[str]
    # The keys that do so if the table has no selector.
    hints: ClassVar[tuple[str, ...]] = ()
    # Whether its potential is given and its charge responds, or the other way round.
    is_conductor: ClassVar[bool] = True

    def effects(self, name: str) -> Sequence[Effect]:
        """Return the effects of the boundary that has this name.

        The first parameter of the first effect is the one that drives its double layer.
        """
        raise NotImplementedError

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse what does not go with the electrolyte."""

    def driven_by(self, key: str, unit: str | None) -> "Boundary":
        """Return the boundary as it must be for `key` to be swept. `unit` is a current's."""
        return self

    def condition(self) -> str:
        """Return a few words that describe it, for the overview of a cell."""
        return type(self).__name__.lower()


def total_charge(effects: Sequence[Effect], at: Values, phi: Value) -> Value:
    """Return the charge per area of all the effects together, where the potential is φ."""
    return sum(effect.charge(at, phi) for effect in effects)


def listing(*parts: object) -> str:
    """Return the parts that are not empty, with commas between them."""
    return ", ".join(str(part) for part in parts if part)
