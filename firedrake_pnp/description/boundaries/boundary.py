"""What a boundary can be, as the rest of the program sees it. One not named is inert.

A `Boundary` is what users describe, and it acts through its effects. An `Effect` is plain
arithmetic on dimensionless values, so the same lines give the terms of the weak form, the
layer that the mesh is graded for, and the charge that is reported.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

from ..electrolyte.electrolyte import Electrolyte
from ..schema.keys import Described
from ..schema.parameters import Parameter, Value, Values


class Effect:
    """One thing that a boundary does. `at[parameter.variable]` is a parameter's present value."""

    # Whether φ has a Dirichlet condition there, whose value `held` names.
    holds_potential = False
    # Whether it adsorbs ions.
    holds_ions = False

    def __init__(self, *parameters: Parameter) -> None:
        self.parameters = parameters

    @property
    def held(self) -> str:
        """The name of the potential that it holds, or none for 0."""
        return next((parameter.variable for parameter in self.parameters), "")

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse what does not go with the electrolyte."""

    def charge(self, at: Values, phi: Value) -> Value:
        """The charge per area that it puts on the surface, where the potential is φ: ∂φ/∂ν."""
        return 0

    def charge_when_empty(self, at: Values) -> Value:
        """What it adds to `charge` while it holds no ions."""
        return 0

    def charge_beside(self, bulk: Electrolyte, at: Values, drop: Value) -> Value:
        """What it adds to `charge` where φ lies an array `drop` above a bulk, to size the mesh."""
        return 0

    def length_scale(self, electrolyte: Electrolyte) -> float:
        """Return the thinnest layer of diffusion that it causes, in m, for the mesh to resolve."""
        return math.inf

    def energy(self, at: Values, phi: Value) -> Value:
        """Twice the energy per area that it stores, in the units of |∇φ|² times a length."""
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
        """The first parameter of the first is the one that drives its layer."""
        raise NotImplementedError

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse what does not go with the electrolyte."""

    def driven_by(self, key: str, unit: str | None) -> "Boundary":
        """Itself, or if it must change for a key of it to be swept, as changed."""
        return self

    def condition(self) -> str:
        """In a few words, for the overview of a cell."""
        return type(self).__name__.lower()


def total_charge(effects: Sequence[Effect], at: Values, phi: Value) -> Value:
    return sum(effect.charge(at, phi) for effect in effects)


def listing(*parts: object) -> str:
    """Return the parts that are not empty, with commas between them."""
    return ", ".join(str(part) for part in parts if part)
