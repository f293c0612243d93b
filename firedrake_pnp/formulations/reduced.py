"""The modified Poisson-Boltzmann form: at equilibrium each μ_α is a constant."""

from collections.abc import Mapping

import numpy as np

from .base import Formulation
from .weak_form import Expr


class Reduced(Formulation):
    """The constants are the bulk's, or in a closed cell the multipliers."""

    def count_conditions(self) -> int:
        return 0 if self.cell.bath else super().count_conditions()

    def potentials(self) -> list[Expr]:
        size = self.mixture.size
        return [(self.levels if self.cell.has_bulk else self.multipliers)[k] for k in range(size)]

    def potentials_at(self, values: Mapping[str, np.ndarray]) -> np.ndarray:
        if self.cell.has_bulk:
            return np.array(self.levels.values())
        return np.array([float(mu) for mu in self.potentials()])
