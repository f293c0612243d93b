"""The solve at a higher degree from which an error is estimated.

Only its difference from the primal solution is wanted, and only to a digit or two. That difference
changes little from one point of a sweep to the next, so most points need a single Jacobian.
"""

import numpy as np

from ...solvers.nonlinear.continuation import Position, StepFailed
from ..branch import Branch

# The tangents keep the last Jacobian if the state has since moved by this share of the difference.
STALE_SHARE = 0.1


def keep_jacobian(branch: Branch, within: float) -> None:
    """Let the last Jacobian stand for the present one, if no unknown has since moved by more."""
    system = branch.system
    if (
        system.linearised_at is not None
        and system.layout.norm(system.x - system.linearised_at) <= within
    ):
        system.linearised_at = system.x


class Enrichment:
    """Solves the branch `rich` by damped Newton steps. `potentials` are the entries in kT/e."""

    def __init__(self, rich: Branch, potentials: slice) -> None:
        self.rich, self.system, self.potentials = rich, rich.system, potentials
        self._difference: np.ndarray | None = None
        # In 1D a Jacobian costs no more than a residual, so no step is worth taking without one.
        self._reuses = rich.formulation.grid.dimension > 1

    def solve(self, position: Position, primal: np.ndarray, enough: float, most_steps: int) -> bool:
        """Solve at `position`, given the `primal` solution in the richer space.

        Stops after a Newton step that changes no potential by `enough`, or at an equal accuracy.
        Returns whether it converged. If not, the state is that after the first step. If even that
        step cannot be found, the mesh is not to blame, and it raises `StepFailed`.
        """
        last, self._difference = self._difference, None
        self.rich.path.settle(position)
        if not (last is not None and self._goes_on_from(primal, last, enough)):
            self.system.restore(primal)
            if not self.iterate(enough, most_steps):
                return False
        difference = self.system.x - primal
        if (size := self._size(difference)) < 1:
            self._difference = difference
            keep_jacobian(self.rich, min(STALE_SHARE * size, enough))
        return True

    def _size(self, change: np.ndarray) -> float:
        return self.system.layout.norm(change[self.potentials])

    def _goes_on_from(self, primal: np.ndarray, last: np.ndarray, enough: float) -> bool:
        """Try the `last` difference as a guess, corrected with the factors that are at hand."""
        system = self.system
        system.restore(primal + last)
        try:
            if self._reuses:
                update = self.rich.newton.rough_update(system.residual())
                if self._size(update) < 1:
                    system.restore(system.x + update)
            return self.iterate(enough, 3)
        except StepFailed:
            return False

    def _update(self) -> np.ndarray:
        return self.rich.newton.solve_linear(-self.system.residual(), rough=True)

    def iterate(self, enough: float, most_steps: int) -> bool:
        """Take the steps of `solve` from the present state, at the present parameters."""
        system, first = self.system, self.system.x
        for step in range(most_steps):
            try:
                system.linearise()
                size = self._size(update := self._update())
                if size > 1:
                    # Where the mesh is too coarse, a depleted ion's μ can be far off.
                    own = update[self.potentials]
                    own[:] = np.clip(own, -1, 1) * (1 + np.log(np.maximum(abs(own), 1)))
                system.restore(system.x + update)
                if size < enough or (self._reuses and self._finishes(size, enough)):
                    return True
            except StepFailed:
                if system.x is first and step == 0:
                    raise
                break
            first = first if step else system.x
        system.restore(first)
        return False

    def _finishes(self, last_size: float, enough: float) -> bool:
        """Take a step with the same Jacobian, and say whether that leaves little enough."""
        if last_size > 1:
            return False
        size = self._size(update := self._update())
        if not size < last_size / 2:
            return False
        self.system.restore(self.system.x + update)
        # The step gains a factor of about size/last_size, and a Newton step leaves enough².
        return 2 * size**2 / last_size < enough**2
