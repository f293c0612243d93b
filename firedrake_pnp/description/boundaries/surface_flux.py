"""What a surface takes from the electrolyte and gives to it: reactions, and given fluxes.

With r_j the rate of each reduction, the flux of an ion into the electrolyte is

    N_α = given_α + Σ_j (reduced_jα - oxidised_jα) r_j.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from ..electrolyte.bulk_reaction import STANDARD, require_species
from ..electrolyte.chemistry import WORST_MISFIT, worst_cycle
from ..electrolyte.electrolyte import Electrolyte
from ..schema import checks
from ..schema.handles import Handle
from ..schema.keys import ByName, ListOf, Nested, Number, within
from ..schema.parameters import Parameter, homotopy
from .boundary import Effect
from .electrode_reaction import ElectrodeReaction

REACTIONS = ListOf(Nested(ElectrodeReaction), checks.MAX_REACTIONS, least=0)
FLUXES = ByName(Number("flux", -1e30, 1e30), checks.MAX_IONS)
Fluxes = Mapping[str, float]


class SurfaceFlux(Effect):
    """The effect of the reactions and the given fluxes of one boundary.

    A run starts from an equilibrium, and two homotopies lead from there. The `flux_homotopy`
    switches the reactions and fluxes on. The `current_homotopy` then puts a galvanostatic electrode
    under its current.

    Args:
        name: The boundary's name.
        reactions: Its electrode reactions.
        fluxes: Its given fluxes, in mol/m²/s by the ions' names.
        current: The given current of a galvanostatic electrode.
    """

    def __init__(
        self,
        name: str,
        reactions: Sequence[ElectrodeReaction],
        fluxes: Fluxes | None,
        current: Parameter | None = None,
    ) -> None:
        self.reactions, self.fluxes, self.current = reactions, fluxes or {}, current
        self.flux_homotopy = homotopy(Handle(name, "onset"), 0.2)
        self.current_homotopy = homotopy(Handle(name, "release"), 1.0)
        super().__init__(self.flux_homotopy, *([current, self.current_homotopy] if current else []))

    def check(self, electrolyte: Electrolyte) -> None:
        require_species("fluxes", self.fluxes, electrolyte.species[:-1])
        for index, reaction in enumerate(self.reactions):
            with within(f"reactions[{index}]"):
                reaction.check(electrolyte)

    def changes(self, electrolyte: Electrolyte) -> np.ndarray:
        """Return what each reduction gives to the electrolyte, with a column for each ion."""
        sides = [reaction.sides(electrolyte.species[:-1]) for reaction in self.reactions]
        return np.reshape([red - ox for ox, red in sides], (len(sides), len(electrolyte.ions)))

    def doubt(self, electrolyte: Electrolyte) -> str:
        """Return a warning if the standard potentials disagree round a cycle, or else "".

        The bulk's reactions can be part of the cycle.
        """
        is_two_way = np.array([not each.is_one_way for each in self.reactions], dtype=bool)
        reactions = list(compress(self.reactions, is_two_way))
        network, own = electrolyte.network.reversible, self.changes(electrolyte)[is_two_way]
        f = 1 / electrolyte.thermal_voltage
        works = [r.electrons(electrolyte) * f * r.standard_potential for r in reactions]
        logs = np.append(network.logs, works + own.sum(axis=1) * np.log(STANDARD))
        misfit, members = worst_cycle(np.vstack([network.changes, own]), logs)
        if misfit < WORST_MISFIT:
            return ""
        names = "; ".join(str([*network.reactions, *reactions][index]) for index in members)
        return (
            f"the constants round a cycle disagree by a factor of {misfit:.3g}, so these go on "
            f"even at zero current, as they should only if their deposits differ: {names}"
        )

    def given(self, electrolyte: Electrolyte) -> np.ndarray:
        """Return the given flux of each ion, in mol/m²/s."""
        return np.array([self.fluxes.get(ion.name, 0.0) for ion in electrolyte.ions])

    def passing(self, electrolyte: Electrolyte) -> np.ndarray:
        """Return the `changes`, with the `given` fluxes as one more row."""
        return np.vstack([self.changes(electrolyte), self.given(electrolyte)])

    def rest_potential(self, electrolyte: Electrolyte) -> float:
        """Return Nernst's potential of the quickest reaction, in V."""
        quickest = max(self.reactions, key=lambda reaction: reaction.log_rate_constant(electrolyte))
        return quickest.rest_potential(electrolyte)
