"""The μ_α that the reservoirs hold, and the functionals of what passes through them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import numpy as np

from ..description.boundaries.boundary import Values
from ..description.boundaries.reservoir import Reservoir
from ..description.electrolyte.mixture import Mixture
from ..description.scales import Scales
from .surfaces import Surfaces
from .weak_form import Dirichlet


class Reservoirs:
    def __init__(self, surfaces: Surfaces, mixture: Mixture, scales: Scales) -> None:
        self.cell, self.surfaces = surfaces.cell, surfaces
        self.mixture, self.scales = mixture, scales
        self.potentials = {name: self._law(name, each) for name, each in self.cell.openings.items()}
        # Those of an equilibrium, in a cell that has a bulk.
        self.bulk = next(iter(self.potentials.values()), None) or self._law("", Reservoir())

    def _law(self, name: str, reservoir: Reservoir) -> Callable[[Values], np.ndarray]:
        """It is asked for at every step, and seldom changes."""
        law = partial(reservoir.potentials, name, self.cell.electrolyte, self.mixture)
        own = (f"{name}.{key}" for key in ("potential", "pressure", "blend"))
        keys = ["psi", "compliance", "concentration", *own]

        @lru_cache(maxsize=2, typed=True)
        def remembered(*values: complex) -> np.ndarray:
            return law(dict(zip(keys, values, strict=True)))

        return lambda at: remembered(*(at.get(key, 0.0) for key in keys))

    @cached_property
    def fixed(self) -> dict[str, Dirichlet]:
        size = self.mixture.size

        def held(name: str, nodes: np.ndarray, shares: np.ndarray) -> Dirichlet:
            entries = (size * nodes[:, None] + np.arange(size)).ravel()
            law, species = self.potentials[name], entries % size
            return Dirichlet(
                "mu", entries, None, np.repeat(shares, size), lambda at: law(at)[species]
            )

        shared = self.surfaces.shared(self.cell.reservoirs)
        return {name: held(name, *parts) for name, parts in shared.items()}

    def functional(self, name: str, weights: np.ndarray) -> Dirichlet:
        """A sum of the balances' rows, which is what enters through a reservoir."""
        fixed = self.fixed[name]
        return replace(fixed, shares=fixed.shares * weights[fixed.entries % len(weights)])
