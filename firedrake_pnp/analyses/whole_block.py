"""The check that the solution of a condensed block solves the whole one."""

import numpy as np

from ..errors import ConvergenceError
from ..solvers.assembly.algebraic_system import AlgebraicSystem
from .branch import Branch

# Newton's own tolerance, relative to an entry or to kT/e.
SLACK = 1e-6


class WholeBlock:
    """The uncondensed equations of a branch, which its solution must meet too.

    Each field's residual must be below that of a state whose entries are off by `SLACK`.
    """

    def __init__(self, branch: Branch) -> None:
        self.branch = branch
        self.system = AlgebraicSystem(branch.formulation.whole().weak_form())
        self._parts = {**self.system.layout.slices, "the side conditions": self.system.layout.tail}
        self._bounds = np.zeros(len(self._parts))

    def _residual(self, x: np.ndarray) -> np.ndarray:
        self.system.set_state(x)
        return self.system.residual()

    def _norms(self, f: np.ndarray) -> np.ndarray:
        return np.array([self.system.layout.norm(f[part]) for part in self._parts.values()])

    def check(self) -> None:
        system = self.system
        system.set_parameters(self.branch.system.values)
        self.branch.formulation.whole()
        x = system.admissible(system.layout.read())
        found = self._norms(residual := self._residual(x))
        if not (found <= self._bounds).all():
            noise = np.random.default_rng(0).uniform(-SLACK, SLACK, len(x))
            self._bounds = self._norms(self._residual(x + noise * np.maximum(abs(x), 1)) - residual)
            self._bounds[-1] = SLACK
            system.set_state(x)
        for name, is_met in zip(self._parts, found <= self._bounds, strict=True):
            if not is_met:
                raise ConvergenceError(f"the state does not solve the full block's rows of {name}")
