"""An opening to a large body of electrolyte."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Annotated, Any

import numpy as np

from ...errors import InputError
from ..electrolyte.electrolyte import MOLAR, Electrolyte
from ..electrolyte.ion import AMOUNT
from ..electrolyte.law.arrays import potentials, reacted
from ..electrolyte.mixture import Mixture
from ..schema import checks, handles, outputs
from ..schema.handles import Handle
from ..schema.keys import ByName, Number
from ..schema.parameters import Parameter, Values
from ..schema.waveform import Varying
from .boundary import Boundary, Effect
from .current import CURRENT, SoleUnit, current_parameter
from .electrode import POTENTIAL

PRESSURE = Varying("pressure", -1e12, 1e12)
InTime = float | Callable[[float], float]


class Opening(Effect):
    """It holds φ and every μ_α."""

    holds_potential = True

    def __init__(self, name: str, *parameters: Parameter) -> None:
        super().__init__(*parameters)
        self._name = name

    @property
    def held(self) -> str:
        return handles.potential(self._name)


@dataclass(frozen=True)
class Reservoir(Boundary):
    """An opening to electrolyte at `potential` in V, or through which a `current` enters.

    `pressure` is in Pa above the reference. `concentrations` are in mol/m³ by the ions' names, and
    default to the electrolyte's. `current_unit` is "A", "A/m" or "A/m^2", and by default that of
    the total in the geometry. In a transient, potential, current and pressure can be functions of
    the time in s.
    """

    potential: Annotated[InTime, POTENTIAL] = 0.0
    _: KW_ONLY
    current: Annotated[InTime | None, CURRENT] = None
    current_unit: Annotated[str | None, SoleUnit("current")] = None
    pressure: Annotated[InTime, PRESSURE] = 0.0
    concentrations: Annotated[Mapping[str, float] | None, ByName(AMOUNT, checks.MAX_IONS)] = None
    selector = "reservoir"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.current is not None and self.potential != 0:
            raise InputError("current", "cannot go with potential; give one of them")
        checks.settle(self, concentrations=self.concentrations or None)

    def check(self, electrolyte: Electrolyte) -> None:
        for name in self.concentrations or ():
            checks.choice("concentrations", name, electrolyte.species[:-1])
        try:
            own = self.electrolyte(electrolyte)
        except InputError as error:
            raise InputError("concentrations", error.cause) from None
        if self.concentrations and not own.is_neutral:
            raise InputError(
                "concentrations",
                "the reservoir is not neutral: charge × concentration adds up to "
                f"{own.net_concentration / MOLAR:.4g} mol/L, and must be 0",
            )
        if not callable(self.pressure) and self.pressure <= -electrolyte.bulk_modulus:
            raise InputError("pressure", "must be above minus the bulk modulus")

    def electrolyte(self, bulk: Electrolyte) -> Electrolyte:
        return bulk.with_concentrations(self.concentrations) if self.concentrations else bulk

    def driven_by(self, key: str, unit: str | None) -> "Reservoir":
        if key != "current" or (self.current is not None and unit in (None, self.current_unit)):
            return self
        return replace(self, potential=0.0, current=0.0, current_unit=unit)

    def effects(self, name: str) -> list[Effect]:
        def own(key: str, kind: Number, given: InTime, **options: Any) -> Parameter:
            flags: dict[str, Any] = dict.fromkeys(["drives", "bends", "switches_on"], True)
            return Parameter(Handle(name, key), kind, given, is_listed=False, **flags, **options)

        if self.current is None:
            drive = own(
                "potential",
                POTENTIAL,
                self.potential,
                scale=lambda scales: scales.potential,
                column=outputs.potential(name),
            )
        else:
            drive = current_parameter(name, self.current, self.current_unit)
        pressure = own(
            "pressure",
            PRESSURE,
            self.pressure,
            scale=lambda scales: scales.pressure,
            column=f"{name}_pressure_Pa",
            stride=lambda _: 1e-3,
        )
        # It goes from the electrolyte's composition, at 0, to the reservoir's own, at 1.
        blend = own("blend", Number(), 1.0, scale=lambda _: 1.0, stride=lambda _: 0.3)
        return [Opening(name, drive, pressure, *[blend] * bool(self.concentrations))]

    def potentials(self, name: str, bulk: Electrolyte, mixture: Mixture, at: Values) -> np.ndarray:
        """What the unknowns hold of the μ_α, at dimensionless parameters, which may be complex."""
        stated = mixture.bulk_densities[:-1]
        ions = stated * np.exp(at.get("concentration", 0.0))
        if self.concentrations:
            own = self.electrolyte(bulk).bulk / bulk.solvent_concentration
            # A mixture of the two stays neutral. This one changes its total at a steady rate.
            span = np.log(own.sum() / ions.sum()) if own.any() and stated.any() else 0.0
            blend = at[handles.blend(name)]
            if abs(span) < 1e-3:
                ions = (1 - blend) * ions + blend * own
            else:
                shares = np.exp(span) - np.exp(blend * span), np.exp(blend * span) - 1
                ions = (shares[0] * ions + shares[1] * own) / (np.exp(span) - 1)
        psi, phi = at["psi"], at.get(handles.potential(name), 0.0)
        pressure = psi * at[handles.pressure(name)]
        beta = at["compliance"] / psi
        if bulk.reactions:
            ions = reacted(bulk, mixture, ions, pressure, beta)
        return potentials(mixture, ions, psi * phi, pressure, beta)

    def condition(self) -> str:
        return "reservoir" + " at a given current" * (self.current is not None)
