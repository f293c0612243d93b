"""Openings to large bodies of electrolyte, which hold every μ_α.

    μ_α = μ_α(composition, pressure, potential of the reservoir)

What enters through one is the residual of the balances at its nodes, which conserves exactly.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...description.schema import handles
from ..block import Block, Domain, reservoir_law
from ..weak_form import Dirichlet, Functional
from .piece import Physics


class Reservoirs(Physics):
    """`fixed` has each reservoir's Dirichlet values of the field `mu`."""

    def __init__(self, at: Block) -> None:
        self.at, shared = at, at.surfaces.shared(at.cell.reservoirs)
        self.fixed = {name: self._values(name, *parts) for name, parts in shared.items()}

    @staticmethod
    def is_present(domain: Domain) -> bool:
        return domain.cell.is_open

    def _values(self, name: str, nodes: np.ndarray, shares: np.ndarray) -> Dirichlet:
        size, entries = self.at.mixture.size, self.at.entries("mu", nodes)
        law, species = reservoir_law(self.at, name), entries % size
        return Dirichlet("mu", entries, None, np.repeat(shares, size), lambda at: law(at)[species])

    def dirichlet(self) -> list[Dirichlet]:
        return list(self.fixed.values())

    def flux(self, name: str, weights: np.ndarray) -> Dirichlet:
        """Return the functional of a weighted sum of the species that enter through a reservoir."""
        fixed = self.fixed[name]
        return replace(fixed, shares=fixed.shares * weights[fixed.entries % len(weights)])

    def functionals(self) -> Mapping[str, Functional]:
        names = self.fixed if self.at.has_transport else ()
        return {handles.current(name): self.flux(name, self.at.mixture.charges) for name in names}
