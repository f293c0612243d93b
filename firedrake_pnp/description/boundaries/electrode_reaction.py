"""The transfer of electrons at an electrode, with Butler-Volmer or Frumkin kinetics.

With f = e/kT, c⁰ = 1 mol/L and the activities A, the rate of the reduction Ox + n e⁻ = Red is

    r = k₀ c⁰ [exp(-α n f η) Π A_ox - exp((1 - α) n f η) Π A_red],      η = V - φ* - E⁰.

The activities are taken at the potential φ*. Frumkin's kinetics take it at the wall, behind any
Stern layer, and Butler and Volmer's just outside the double layer. At zero current, both give
Nernst's equation.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np

from ...errors import InputError
from ..electrolyte.bulk_reaction import SIDE, STANDARD, Side, counted, require_species, written
from ..electrolyte.electrolyte import Electrolyte
from ..electrolyte.law.term import Maths
from ..schema.keys import Choice, Described, Number, Positive
from ..schema.parameters import Value

REVERSIBLE = math.inf
"""The rate constant of a reaction that is always at equilibrium."""
# In Nernst's equation, a solute that is absent counts as this share of a mole a litre.
TRACE = 1e-9


@dataclass(frozen=True)
class ElectrodeReaction(Described):
    """The reaction `oxidised` + n e⁻ = `reduced`, where n follows from the charges.

    Args:
        oxidised: The number of each ion on the oxidised side, by name. The solvent and deposits are
            left out.
        reduced: The number of each ion on the reduced side, likewise.
        standard_potential: The formal potential E⁰, in V, for concentrations of 1 mol/L.
        rate_constant: The standard rate constant k₀, in m/s. If it is infinite (`REVERSIBLE`), the
            reaction is always at equilibrium.
        transfer_coefficient: The cathodic transfer coefficient α.
        kinetics: Where the reaction feels the potential. With "frumkin" that is at the wall, which
            suits true constants and needs a Stern layer. With "butler-volmer" it is just outside
            the double layer, which suits the apparent constants of tables.
    """

    oxidised: Annotated[Side, SIDE]
    reduced: Annotated[Side, SIDE]
    _: KW_ONLY
    standard_potential: Annotated[float, Number("potential", -100, 100)]
    rate_constant: Annotated[float, Positive("velocity", 1e-60, 1e30, infinite="reversible")]
    transfer_coefficient: Annotated[float, Number("", 0, 1)] = 0.5
    kinetics: Annotated[str, Choice("frumkin", "butler-volmer")] = "frumkin"

    def __str__(self) -> str:
        return f"{written(self.oxidised, 'deposit')} + e = {written(self.reduced, 'deposit')}"

    def sides(self, species: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return how many of each of the `species` the oxidised and the reduced side have."""
        return counted(self.oxidised, species), counted(self.reduced, species)

    def electrons(self, electrolyte: Electrolyte) -> float:
        """Return the number n of electrons that the reduction takes."""
        oxidised, reduced = self.sides(electrolyte.species[:-1])
        return float((oxidised - reduced) @ electrolyte.charges)

    def log_rate(self, overpotential: Value, maths: Maths) -> Value:
        """Return ln(k_red / k₀) at an `overpotential` n F η / RT. This is the rate law.

        Butler and Volmer's is -α times that. A subclass can give another, in the arithmetic of
        `maths`. The oxidation's constant follows from thermodynamics, as k_red exp(overpotential).
        """
        (alpha,) = maths.constants(np.array([self.transfer_coefficient]))
        return -alpha * overpotential

    @property
    def looks_outside(self) -> bool:
        """Whether its rate depends on the potential just outside the double layer."""
        return self.kinetics == "butler-volmer" and self.rate_constant != REVERSIBLE

    def log_quotient(self, electrolyte: Electrolyte) -> float:
        """Return ln(Π c_ox / Π c_red) in the bulk, in mol/L, with a trace of any absent solute."""
        oxidised, reduced = self.sides(electrolyte.species[:-1])
        logs = np.log(np.where(electrolyte.bulk > 0, electrolyte.bulk / STANDARD, TRACE))
        return float((oxidised - reduced) @ logs)

    def rest_potential(self, electrolyte: Electrolyte) -> float:
        """Return Nernst's potential in the bulk, in V. A solve starts there; it is no result."""
        slope = electrolyte.thermal_voltage / self.electrons(electrolyte)
        return self.standard_potential + slope * self.log_quotient(electrolyte)

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse unknown species, a reaction with no electrons, and unsuitable kinetics."""
        for key in ("oxidised", "reduced"):
            require_species(key, getattr(self, key), electrolyte.species[:-1], f"in {self}: ")
        if (electrons := self.electrons(electrolyte)) <= 0:
            advice = "oxidised and reduced are swapped" if electrons else "it belongs to the bulk"
            raise InputError(
                "",
                f"{self} takes no electrons: the charge of oxidised must be above that of "
                f"reduced. Perhaps {advice}",
            )
        present = electrolyte.charges[electrolyte.bulk > 0]
        if self.looks_outside and not present.min(initial=0) < 0 < present.max(initial=0):
            raise InputError(
                "kinetics", f"in {self}: 'butler-volmer' needs ions of both signs in the bulk"
            )
