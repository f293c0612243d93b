"""A solute, in SI units."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Any

from ...errors import InputError
from ..schema import checks
from ..schema.keys import NEEDED, Default, Described, Name, Number, Positive, Whole
from ..schema.units import molar_kind

CONCENTRATION = Positive("concentration", 1e-60)


class Amount(Positive):
    """Or exactly zero."""

    def _bounded(self, key: str, value: Any) -> float:
        if checks.number(key, value) < 0:
            raise InputError(key, f"must be positive or zero, not {value:g}")
        return super()._bounded(key, value) if value else 0.0


AMOUNT = Amount("concentration", CONCENTRATION.low)


@dataclass(frozen=True)
class Ion(Described):
    """A solute. `concentration`, in mol/m³, is the reservoir's, or the mean of a closed cell.

    `charge` is in units of e, the ratios are to the solvent, and `diffusivity` is in m²/s.
    `dielectric_decrement`, in m³/mol, is how it lowers the relative permittivity.
    An electrolyte with a `solvent` or `salts` looks up what a known ion leaves out.
    """

    name: Annotated[str, Name()]
    charge: Annotated[int, Whole("", -100, 100)] = NEEDED
    concentration: Annotated[float, AMOUNT] = NEEDED
    _: KW_ONLY
    volume_ratio: Annotated[float, Positive("", 1e-3, 1e4)] = 1.0
    mass_ratio: Annotated[float, Positive("", 1e-6, 1e6)] = Default(1.0)
    diffusivity: Annotated[float | None, Positive("diffusivity")] = None
    dielectric_decrement: Annotated[float | None, Number(molar_kind(-1), -1e30, 1e30)] = None
