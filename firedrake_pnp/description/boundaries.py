"""What a boundary can be. One that is not named is an uncharged wall."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from . import checks

MAX_VOLTS = 1e6


@dataclass(frozen=True)
class Electrode:
    """A blocking metal at `potential`: in V, or in a transient a function of the time in s."""

    potential: float | Callable[[float], float] = 0.0
    _: KW_ONLY
    stern_capacitance: float | None = None
    potential_of_zero_charge: float = 0.0

    def __post_init__(self) -> None:
        self.potential_at(0.0)
        checks.number(
            "potential_of_zero_charge", self.potential_of_zero_charge, -MAX_VOLTS, MAX_VOLTS
        )
        if self.stern_capacitance is not None:
            checks.positive("stern_capacitance", self.stern_capacitance)

    def potential_at(self, time: float) -> float:
        value = self.potential(time) if callable(self.potential) else self.potential
        if getattr(value, "shape", None) == ():
            value = float(value)
        return checks.number("potential", value, -MAX_VOLTS, MAX_VOLTS)


@dataclass(frozen=True)
class ChargedWall:
    """An insulator that carries `surface_charge`, in C/m²."""

    surface_charge: float

    def __post_init__(self) -> None:
        checks.number("surface_charge", self.surface_charge, -1e6, 1e6)


@dataclass(frozen=True)
class Reservoir:
    """An opening to the bulk electrolyte, at 0 V and the reference pressure."""


Boundary = Electrode | ChargedWall | Reservoir
