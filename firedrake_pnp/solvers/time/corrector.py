"""Solves that share one Jacobian and its factors, as many time steps can.

The updates come from the old factors, and Anderson's mixing makes up for their age.
"""

from collections.abc import Callable

import numpy as np

from ..algebraic_system import AlgebraicSystem
from ..continuation import StepFailed
from ..newton import Newton

# The factor by which the `rate` may have changed since the Jacobian was assembled.
RATE_DRIFT = 1.4
MOST_UPDATES, SLOW = 8, 3
# However well the updates have shrunk, the next is taken to be this share of the last.
LEAST_CONTRACTION = 0.15
# No unknown may be left with a larger error, and no update may be larger than the second.
ROUGH, WILD = 1e-3, 5.0
# A closed cell's amounts are met to this relative error.
CONSERVED = 2e-11
# Where no multiplier sees to that, no unknown may be left with a larger error than this.
CONSERVING = 1e-9

# Gives the size of an update that has just been made, in units of what is accurate enough.
Measure = Callable[[np.ndarray], float]


class Corrector:
    """It keeps the Jacobian of `newton`, which may also serve systems that are close to its own."""

    def __init__(self, newton: Newton) -> None:
        self.newton, self.system = newton, newton.system
        self.is_slow, self.contraction = True, 1.0

    def _drift(self) -> float:
        return self.system.linearised_for.get("rate", 0.0) / self.system.values["rate"]

    def solve(self, measure: Measure) -> None:
        """Correct the present state, by Newton's method if the old Jacobian does not converge."""
        system, guess = self.system, self.system.x
        try:
            if self.is_slow or not 1 / RATE_DRIFT < self._drift() < RATE_DRIFT:
                self.renew()
            self.is_slow = self.iterate(system, measure) > SLOW
            if objection := self.newton.objection():
                raise StepFailed(objection)
        except StepFailed:
            self.is_slow = True
            system.restore(guess)
            self.newton.solve()
            self.is_slow, self.contraction = False, 0.0

    def renew(self) -> None:
        """Assemble the Jacobian at the present state."""
        self.newton.linearise()
        self.is_slow, self.contraction = False, 0.0

    def iterate(self, system: AlgebraicSystem, measure: Measure) -> int:
        """Correct the state of a system with these factors, and return the number of updates."""
        layout = system.layout
        contraction = max(self.contraction, abs(1 - self._drift()), LEAST_CONTRACTION)
        bound = CONSERVING if system.values["rate"] > system.weak_form.unaided_above else ROUGH
        updates, ends, last = list[np.ndarray](), list[np.ndarray](), np.inf
        for count in range(1, MOST_UPDATES + 1):
            start, update = system.x, self.newton.rough_update(system.residual())
            mixed = end = start + update
            if updates:
                gaps = update - np.array(updates)
                products = layout.sum(gaps @ np.vstack([gaps, update]).T)
                weights = np.linalg.lstsq(products[:, :-1], products[:, -1])[0]
                mixed = end - weights @ (end - np.array(ends))
            if not (largest := layout.norm(update)) < WILD:
                break
            system.restore(mixed)
            size = max(measure(mixed - start), largest / bound)
            if updates:
                contraction = min(max(size / last, LEAST_CONTRACTION), 1.0)
            if count == 2:
                self.contraction = contraction
            if size * contraction <= 1 and _is_conserved(system):
                return count
            if not size < max(1.5 * last, 1.0):
                break
            updates, ends, last = [*updates[-2:], update], [*ends[-2:], end], max(size, 1e-300)
        raise StepFailed("the old Jacobian no longer serves")


def _is_conserved(system: AlgebraicSystem) -> bool:
    if not (count := len(system.weak_form.conditions)):
        return True
    return system.layout.norm(system.residual()[system.layout.tail][:count]) < CONSERVED
