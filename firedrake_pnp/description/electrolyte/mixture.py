"""The species of an electrolyte, as dimensionless arrays."""

from dataclasses import dataclass, replace

import numpy as np

from .electrolyte import Electrolyte
from .law.term import logarithms


@dataclass(frozen=True)
class Mixture:
    """The dimensionless data of the species, with the solvent last.

    Each μ_α is measured from a bulk in which the species has the fraction `shares`. That is the
    true one, but for the species that are `linear`. Their unknown is w = exp(μ_α - z_α χ), where χ
    is the sum of the other ions' μ that is Ψφ in a neutral bulk. So w is like the concentration
    outside any double layer, whatever the potential there, and it can be zero.
    """

    electrolyte: Electrolyte
    charges: np.ndarray
    volumes: np.ndarray
    masses: np.ndarray
    bulk_fractions: np.ndarray
    classical: bool
    shares: np.ndarray
    is_slotboom: np.ndarray

    @classmethod
    def of(cls, electrolyte: Electrolyte) -> "Mixture":
        ions = electrolyte.ions
        classical = electrolyte.model == "classical"
        volumes = np.array([1.0 if classical else ion.volume_ratio for ion in ions] + [1.0])
        amounts = np.append(electrolyte.bulk, 0.0)
        amounts[-1] = electrolyte.solvent_concentration - volumes @ amounts
        return cls(
            electrolyte,
            charges=np.array([ion.charge for ion in ions] + [0.0]),
            volumes=volumes,
            masses=np.array([ion.mass_ratio for ion in ions] + [1.0]),
            bulk_fractions=amounts / amounts.sum(),
            classical=classical,
            shares=amounts / amounts.sum(),
            is_slotboom=np.zeros(len(amounts), dtype=bool),
        )

    def with_slotboom(self, typical: np.ndarray) -> "Mixture":
        """The ions that have a `typical` density are linear, and measured from that."""
        fractions = np.append(typical, 0.0) / self.bulk_densities.sum()
        linear = fractions > 0
        return replace(self, shares=np.where(linear, fractions, self.shares), is_slotboom=linear)

    @property
    def level_weights(self) -> np.ndarray:
        """Of the μ_α in χ."""
        weights = self.charges * self.bulk_fractions * ~self.is_slotboom
        return weights / (weights @ self.charges or 1.0)

    def carried(self, mu: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The unknowns, where each exp(μ_α) is `factors` times exp(`mu`)."""
        level = self.level_weights @ mu
        w = factors * np.exp((mu - self.charges * level) * self.is_slotboom)
        return np.where(self.is_slotboom, w, mu)

    def uncarried(self, unknowns: np.ndarray) -> np.ndarray:
        """The μ_α, along the last axis. A w that has undershot zero counts as zero."""
        if not self.is_slotboom.any():
            return unknowns
        level = (unknowns @ self.level_weights)[..., None]
        return np.where(self.is_slotboom, logarithms(unknowns) + self.charges * level, unknowns)

    def with_solvent(self, changes: np.ndarray) -> np.ndarray:
        """Adds to reactions a column for the solvent, which in the DGM model conserves the mass."""
        return np.column_stack([changes, -changes @ self.masses[:-1] * (not self.classical)])

    @property
    def size(self) -> int:
        return len(self.charges)

    @property
    def is_solvated(self) -> bool:
        return bool(np.any(self.volumes != 1))

    @property
    def bulk_densities(self) -> np.ndarray:
        return self.bulk_fractions / (self.volumes @ self.bulk_fractions)
