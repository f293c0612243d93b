"""The transfer of electrons at an electrode, with Butler-Volmer or Frumkin kinetics.

With f = e/kT, c⁰ = 1 mol/L and the activities A, the rate of the reduction Ox + n e⁻ = Red is

    r = k₀ c⁰ [exp(-α n f η) Π A_ox - exp((1 - α) n f η) Π A_red],      η = V - φ* - E⁰.

The activities are taken at the potential φ*. Frumkin's kinetics take it at the wall, behind any
Stern layer, and Butler and Volmer's just outside the double layer. At zero current, both give
Nernst's equation.

A reaction that goes in one direction has one of the two terms, with any orders. That is Tafel's
law. `marcus` has another dependence on η, in place of exp(-α n f η).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from scipy import constants

from ...errors import InputError
from ..electrolyte.bulk_reaction import STANDARD, Side, counted, require_species, written
from ..electrolyte.electrolyte import Electrolyte
from ..electrolyte.law.arrays import ArrayMaths
from ..electrolyte.law.term import Maths
from ..schema import checks
from ..schema.keys import ByName, Choice, Coefficient, Described, Number, Positive
from ..schema.parameters import Value
from ..schema.units import FARADAY
from . import marcus

REVERSIBLE = math.inf
"""The rate constant of a reaction that is always at equilibrium."""
# In Nernst's equation, a solute that is absent counts as this share of a mole a litre.
TRACE = 1e-9
SIDE = ByName(Coefficient("", 0.01, 50), checks.MAX_IONS)
RATE_CONSTANT = Positive("velocity", 1e-60, 1e30, infinite="reversible")


@dataclass(frozen=True)
class ElectrodeReaction(Described):
    """The reaction `oxidised` + n e⁻ = `reduced`, where n follows from the charges.

    Args:
        oxidised: The number of each ion on the oxidised side, by name. It can be a fraction, such
            as 0.5. The solvent and deposits are left out.
        reduced: The number of each ion on the reduced side, likewise.
        standard_potential: The formal potential E⁰, in V, for concentrations of 1 mol/L.
        rate_constant: The standard rate constant k₀, in m/s. If it is infinite (`REVERSIBLE`), the
            reaction is always at equilibrium.
        exchange_current: In place of a rate constant, the current of each direction in A/m², at the
            bulk's composition and its Nernst potential. With one `direction`, it is that at E⁰.
        transfer_coefficient: The cathodic transfer coefficient α.
        kinetics: Where the reaction feels the potential. With "frumkin" that is at the wall, which
            suits true constants and needs a Stern layer. With "butler-volmer" it is just outside
            the double layer, which suits the apparent constants of tables.
        reorganisation_energy: The reorganisation energy λ, in J. If it is given, the law of Marcus,
            Hush and Chidsey replaces that of Butler and Volmer.
        direction: "both", or "reduction" or "oxidation" alone, which is Tafel's law.
        orders: With one direction, the order of the rate in any solutes, by name. By default a
            reactant's order is its number.
    """

    oxidised: Annotated[Side, SIDE]
    reduced: Annotated[Side, SIDE]
    _: KW_ONLY
    standard_potential: Annotated[float, Number("potential", -100, 100)]
    rate_constant: Annotated[float | None, RATE_CONSTANT] = None
    exchange_current: Annotated[float | None, Positive("current per area", 1e-60)] = None
    transfer_coefficient: Annotated[float, Number("", 0, 1)] = 0.5
    kinetics: Annotated[str, Choice("frumkin", "butler-volmer")] = "frumkin"
    reorganisation_energy: Annotated[float | None, Positive("energy", 1e-23, 1e-17)] = None
    direction: Annotated[str, Choice("both", "reduction", "oxidation")] = "both"
    orders: Annotated[Mapping[str, float] | None, ByName(Number("", 0, 9), checks.MAX_IONS)] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rate_constant is None and self.exchange_current is None:
            raise InputError("rate_constant", "is missing; give it, or an exchange_current")
        if self.rate_constant and self.exchange_current:
            raise InputError("exchange_current", "cannot go with a rate_constant; give one of them")
        if self.orders and not self.is_one_way:
            raise InputError(
                "orders", "need one direction, since Nernst's equation fixes those of two"
            )
        if self.rate_constant == REVERSIBLE and (self.is_one_way or self.reorganisation_energy):
            key = "direction" if self.is_one_way else "reorganisation_energy"
            raise InputError(key, "cannot go with a reversible reaction, which has no rate law")
        if self.reorganisation_energy and self.transfer_coefficient != 0.5:
            raise InputError("transfer_coefficient", "follows from the reorganisation_energy")

    def __str__(self) -> str:
        return f"{written(self.oxidised, 'deposit')} + e = {written(self.reduced, 'deposit')}"

    def sides(self, species: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return how many of each of the `species` the oxidised and the reduced side have."""
        return counted(self.oxidised, species), counted(self.reduced, species)

    @property
    def is_one_way(self) -> bool:
        return self.direction != "both"

    @property
    def reactants(self) -> Side:
        """The side that it starts from, which is the oxidised one unless it only oxidises."""
        return self.reduced if self.direction == "oxidation" else self.oxidised

    def reaction_orders(self, species: Sequence[str]) -> np.ndarray:
        """Return the order in each of the `species` of the rate at which the `reactants` react."""
        return counted({**self.reactants, **(self.orders or {})}, species)

    def electrons(self, electrolyte: Electrolyte) -> float:
        """Return the number n of electrons that the reduction takes."""
        oxidised, reduced = self.sides(electrolyte.species[:-1])
        return float((oxidised - reduced) @ electrolyte.charges)

    def log_rate(self, overpotential: Value, electrolyte: Electrolyte, maths: Maths) -> Value:
        """Return ln(k_red / k₀) at an `overpotential` n F η / RT. This is the rate law.

        Butler and Volmer's is -α times that. A subclass can give another, in the arithmetic of
        `maths`. The oxidation's constant follows from thermodynamics, as k_red exp(overpotential).
        """
        if self.reorganisation_energy:
            return marcus.log_rate(overpotential, self._energy_in_kt(electrolyte), maths)
        (alpha,) = maths.constants(np.array([self.transfer_coefficient]))
        return -alpha * overpotential

    def _energy_in_kt(self, electrolyte: Electrolyte) -> float:
        return (self.reorganisation_energy or 0.0) / (constants.k * electrolyte.temperature)

    def log_rate_constant(self, electrolyte: Electrolyte) -> float:
        """Return ln k₀, with k₀ in m/s. It is given, or follows from the exchange current."""
        if not self.exchange_current:
            return math.log(self.rate_constant or REVERSIBLE)
        orders = self.reaction_orders(electrolyte.species[:-1])
        activities = orders[orders > 0] @ np.log(electrolyte.bulk[orders > 0] / STANDARD)
        law = self.log_rate(self.log_quotient(electrolyte), electrolyte, ArrayMaths())
        per_rate = self.electrons(electrolyte) * FARADAY * STANDARD
        return float(math.log(self.exchange_current / per_rate) - activities - law)

    @property
    def looks_outside(self) -> bool:
        """Whether its rate depends on the potential just outside the double layer."""
        return self.kinetics == "butler-volmer" and self.rate_constant != REVERSIBLE

    def log_quotient(self, electrolyte: Electrolyte) -> float:
        """Return ln(Π c_ox / Π c_red) in the bulk, in mol/L, with a trace of any absent solute.

        That is the overpotential, in kT, at which it is at rest. A one-way reaction has none, and
        starts from 0.
        """
        if self.is_one_way:
            return 0.0
        oxidised, reduced = self.sides(electrolyte.species[:-1])
        logs = np.log(np.where(electrolyte.bulk > 0, electrolyte.bulk / STANDARD, TRACE))
        return float((oxidised - reduced) @ logs)

    def rest_potential(self, electrolyte: Electrolyte) -> float:
        """Return Nernst's potential in the bulk, in V. A solve starts there; it is no result."""
        slope = electrolyte.thermal_voltage / self.electrons(electrolyte)
        return self.standard_potential + slope * self.log_quotient(electrolyte)

    def check(self, electrolyte: Electrolyte) -> None:
        """Refuse unknown species, a reaction with no electrons, and unsuitable kinetics."""
        for key in ("oxidised", "reduced", "orders"):
            require_species(key, getattr(self, key) or (), electrolyte.species[:-1], f"in {self}: ")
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
        self._check_law(electrolyte)

    def _check_law(self, electrolyte: Electrolyte) -> None:
        species, energy = electrolyte.species[:-1], self._energy_in_kt(electrolyte)
        if energy and not marcus.LEAST_ENERGY <= energy <= marcus.MOST_ENERGY:
            raise InputError(
                "reorganisation_energy",
                f"is {energy:.3g} kT, and must be from {marcus.LEAST_ENERGY:g} to "
                f"{marcus.MOST_ENERGY:g} kT",
            )
        needed = self.reaction_orders(species) if self.is_one_way else sum(self.sides(species))
        absent = np.flatnonzero((needed > 0) & (electrolyte.bulk == 0))
        if self.exchange_current and len(absent):
            raise InputError(
                "exchange_current",
                f"in {self}: there is none, since the bulk has no {species[absent[0]]}. Give a "
                "rate_constant",
            )
