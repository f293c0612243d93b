"""The constitutive law, on arrays. `formulations.law` states the same law in UFL.

With g = ln(1 + βp)/β, and μ measured from the bulk's,

    μ_α = ln(y_α / y_α⁰) + a_α g + z_α Ψ φ,    n = exp(βg) / Σ a_α y_α,    p = expm1(βg)/β.

The classical model has n = 1 and no g. Its last μ is the pressure less the osmotic pressure.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, logsumexp, softmax

from .electrolyte import Electrolyte


class Composition(NamedTuple):
    """The mixture at some points. The last axis of `fractions` runs over the species."""

    fractions: np.ndarray
    density: np.ndarray
    pressure: np.ndarray


@dataclass(frozen=True)
class Mixture:
    """The dimensionless data of the species, with the solvent last."""

    charges: np.ndarray
    volumes: np.ndarray
    masses: np.ndarray
    bulk_fractions: np.ndarray
    classical: bool

    @classmethod
    def of(cls, electrolyte: Electrolyte) -> "Mixture":
        ions = electrolyte.ions
        classical = electrolyte.model == "classical"
        volumes = np.array([1.0 if classical else ion.volume_ratio for ion in ions] + [1.0])
        amounts = np.array([ion.concentration for ion in ions] + [0.0])
        amounts[-1] = electrolyte.solvent_concentration - volumes @ amounts
        return cls(
            charges=np.array([ion.charge for ion in ions] + [0.0]),
            volumes=volumes,
            masses=np.array([ion.mass_ratio for ion in ions] + [1.0]),
            bulk_fractions=amounts / amounts.sum(),
            classical=classical,
        )

    @property
    def size(self) -> int:
        return len(self.charges)

    @property
    def is_solvated(self) -> bool:
        return bool(np.any(self.volumes != 1))

    @property
    def bulk_densities(self) -> np.ndarray:
        return self.bulk_fractions / (self.volumes @ self.bulk_fractions)

    def composition(self, mu: np.ndarray | float, psi_phi: np.ndarray, beta: float) -> Composition:
        chemical = mu - np.multiply.outer(psi_phi, self.charges)
        if self.classical:
            ions = self.bulk_fractions[:-1] * np.exp(chemical[..., :-1])
            osmotic = (self.bulk_fractions[:-1] * np.expm1(chemical[..., :-1])).sum(axis=-1)
            y = np.concatenate([ions, 1 - ions.sum(axis=-1, keepdims=True)], axis=-1)
            return Composition(y, np.ones_like(osmotic), chemical[..., -1] + osmotic)
        g = self._elastic_potential(chemical)
        exponents = np.log(self.bulk_fractions) + chemical - np.multiply.outer(g, self.volumes)
        y = softmax(exponents, axis=-1)
        return Composition(y, np.exp(beta * g) / (y @ self.volumes), g * exprel(beta * g))

    def _elastic_potential(self, chemical: np.ndarray) -> np.ndarray:
        """The root g of ln Σ y_α = 0. That is convex and falling, so Newton always converges."""
        g = np.zeros(chemical.shape[:-1])
        for _ in range(100):
            change = chemical - np.multiply.outer(g, self.volumes)
            exponents = np.log(self.bulk_fractions) + change
            # Near the bulk, the plain sum would lose a tiny g to rounding.
            small = np.log1p(np.expm1(np.clip(change, -1, 1)) @ self.bulk_fractions)
            excess = np.where(abs(change).max(axis=-1) < 1, small, logsumexp(exponents, axis=-1))
            step = excess / (softmax(exponents, axis=-1) @ self.volumes)
            g = g + step
            if not self.is_solvated or np.all(abs(step) <= 1e-10 * abs(g) + 1e-25):
                break
        return g
