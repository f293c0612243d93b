"""Competitive Langmuir adsorption: sites on a surface, each of which binds at most one ion.

With the density Γ of the sites and their charge z₀ when empty, the coverages and the charge are

    θ_α = K_α A_α / (1 + Σ K_β A_β),        σ = Γ (z₀ + Σ z_α θ_α).

Sites that lie behind a capacitance C meet the activities A at the potential φ + σ/C.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Annotated

import numpy as np
from scipy.constants import N_A, e

from ...errors import InputError
from ..electrolyte.bulk_reaction import require_species
from ..electrolyte.electrolyte import Electrolyte
from ..electrolyte.law.arrays import ArrayMaths
from ..electrolyte.law.term import Maths, weighted
from ..schema import checks
from ..schema.handles import Handle
from ..schema.keys import ByName, Described, ListOf, Nested, Positive, Reading, Whole, within
from ..schema.parameters import Parameter, Value, Values
from ..schema.units import kind_of, molar_kind, to_si
from .boundary import Effect, total_charge

MAX_KINDS = 10
# These steps of bisection find the potential behind a capacitance well enough for a mesh.
HALVINGS = 50


class Density(Positive):
    """A number per area. A case file can also give an amount per area."""

    def read(self, value: object, reading: Reading) -> float:
        text = re.sub(r"(?i)\s*sites?\s*", " ", value) if isinstance(value, str) else value
        kind = kind_of(text, ["number per area", "amount per area"])
        return to_si(text, kind) * (1.0 if kind == "number per area" else N_A)


DENSITY = Density("number per area", 1.0, 1e22)
BINDS = ByName(Positive(molar_kind(-1), 1e-60, 1e60), checks.MAX_IONS)


@dataclass(frozen=True)
class Sites(Described):
    """One kind of site for adsorption. Each site binds at most one ion, with no delay.

    Args:
        density: The number of sites per area, in 1/m². A case file can also give it in mol/m².
        charge: The charge of an empty site, in units of e.
        binds: The binding constant of each ion that competes for the sites, in m³/mol by its name.
    """

    density: Annotated[float, DENSITY]
    _: KW_ONLY
    charge: Annotated[int, Whole("", -100, 100)] = 0
    binds: Annotated[Mapping[str, float], BINDS] = field(default_factory=dict)


SITES = ListOf(Nested(Sites), MAX_KINDS, least=0)
# For each kind of site, the coverage θ by the ion's index.
Coverages = list[dict[int, Value]]


class Adsorption(Effect):
    """The effect of all the sites on a surface.

    Their densities are parameters, which are scaled as charges per area and are zero at rest.

    Args:
        name: The boundary's name.
        kinds: Its kinds of sites.
        capacitance: The capacitance that the sites lie behind, if any.
        beside: The effects whose charge lies behind that capacitance too.
    """

    holds_ions = True

    def __init__(
        self,
        name: str,
        kinds: Sequence[Sites],
        capacitance: Parameter | None = None,
        beside: Sequence[Effect] = (),
    ) -> None:
        self.kinds, self.capacitance, self.beside = kinds, capacitance, beside
        self.densities = [
            Parameter(
                Handle(name, f"sites[{index}].density"),
                DENSITY,
                kind.density,
                lambda scales: scales.charge / e,
                drives=True,
                stride=lambda capacitance: 2 * capacitance,
            )
            for index, kind in enumerate(kinds)
        ]
        super().__init__(*self.densities, *filter(None, [capacitance]))

    def check(self, electrolyte: Electrolyte) -> None:
        if not electrolyte.ions:
            raise InputError("sites", "need an electrolyte with ions")
        for index, kind in enumerate(self.kinds):
            with within(f"sites[{index}]"):
                require_species("binds", kind.binds, electrolyte.species[:-1])

    def coverages(
        self,
        maths: Maths,
        concentrations: Mapping[str, float],
        logs: Sequence[Value],
        factors: Sequence[Value],
    ) -> tuple[Coverages, list[Value]]:
        """Return the coverages θ_α, and -ln θ_empty, of each kind of site.

        An ion's activity is its concentration · factor · exp(log).
        """
        species = list(concentrations)
        coverages, totals = [], []
        for kind in self.kinds:
            own = sorted(map(species.index, kind.binds))
            shares = [kind.binds[species[k]] * concentrations[species[k]] for k in own]
            used = [*(factors[k] for k in own), 1]
            exponents = [*(logs[k] for k in own), 0 * logs[0]]
            weights, total = maths.weigh(np.array([*shares, 1.0]), exponents, used)
            whole = weighted(used, weights)
            coverages.append({k: factors[k] * weights[i] / whole for i, k in enumerate(own)})
            totals.append(total)
        return coverages, totals

    def amounts(self, at: Values, coverages: Coverages, count: int) -> list[Value]:
        """Return the adsorbed amount of each of `count` ions, in the unit of a charge per area."""
        kinds = list(zip(self.densities, coverages, strict=True))
        return [sum(at[p.variable] * own.get(k, 0) for p, own in kinds) for k in range(count)]

    def charge_when_empty(self, at: Values, maths: Maths | None = None) -> Value:
        charges = (maths or ArrayMaths()).constants(np.array([k.charge for k in self.kinds], float))
        return weighted([at[each.variable] for each in self.densities], charges)

    def rise(self, at: Values, charge: Value) -> Value:
        """Return the rise of the potential across the capacitance, for the sites' `charge`."""
        assert self.capacitance
        return (charge + total_charge(self.beside, at, 0.0)) / at[self.capacitance.variable]

    def charge_beside(self, bulk: Electrolyte, at: Values, drop: Value) -> Value:
        concentrations, z = dict(zip(bulk.species, bulk.bulk, strict=False)), bulk.charges

        def charge(phi: np.ndarray) -> Value:
            logs = [-each * at["psi"] * phi for each in z]
            coverages, _ = self.coverages(ArrayMaths(), concentrations, logs, [1] * len(z))
            bound = weighted(list(z), self.amounts(at, coverages, len(z)))
            return self.charge_when_empty(at) + bound

        rise = np.zeros(np.shape(drop))
        if self.capacitance:
            most = sum(at[each.variable] for each in self.densities) * abs(z).max()
            middle = self.rise(at, self.charge_when_empty(at))
            rise, width = rise + middle, most / at[self.capacitance.variable]
            for _ in range(HALVINGS):
                width /= 2
                rise = rise + width * np.sign(self.rise(at, charge(drop + rise)) - rise)
        return charge(drop + rise) + 0 * drop
