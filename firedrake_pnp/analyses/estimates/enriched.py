"""The solve at a higher degree from which an error is estimated.

Only its difference from the primal solution is wanted, and only to a digit or two. That difference
changes little from one point of a sweep to the next, so most points need a single Jacobian.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import firedrake as fd
import numpy as np

from ...formulations.formulation import Formulation
from ...solvers.nonlinear.continuation import StepFailed
from ...solvers.nonlinear.newton import Effort
from ..branch import Branch

MOST_NEWTON_STEPS = 25
# The tangents keep the last Jacobian if the state has since moved by this share of the difference.
STALE_SHARE = 0.1


@dataclass(frozen=True)
class Estimate:
    """The relative `errors` of a solution, by quantity. `indicators` gives each cell's share.

    Errors below `floor` are not the mesh's. Nor are those that a refinement has left far above the
    relative `energy` of the difference between the two solves, which rounding hardly enters. If no
    estimate could be made, the errors are infinite, and `obstacle` says why.
    """

    errors: dict[str, float]
    indicators: Callable[[], np.ndarray]
    floor: float = 0.0
    energy: Callable[[], float] = lambda: math.inf
    obstacle: str = ""

    @property
    def largest(self) -> float:
        return max(self.errors.values())

    @property
    def worst(self) -> str:
        """The quantity that has the largest error."""
        return max(self.errors, key=self.errors.__getitem__)


class EnrichedProblem:
    """The problem of a `primal` branch at another degree, as the branch `rich`.

    Its Newton steps are its own, and not those of SNES: they clip the update where the mesh is too
    coarse for a depleted ion, reuse old factors, and stop at a digit or two of the difference.
    `weight` is the ratio of the primal's error to that difference.
    """

    weight = 1.0

    def __init__(self, primal: Branch, fine: Formulation, options: Mapping[str, Any]) -> None:
        self.primal, self.rich = primal, Branch(fine, options, Effort())
        self.system, slices = self.rich.system, self.rich.system.layout.slices
        # The entries that are in kT/e.
        self.potentials = slice(slices["mu"].stop if "mu" in slices else None)
        self._difference: np.ndarray | None = None
        # In 1D a Jacobian costs no more than a residual, so no step is worth taking without one.
        self._reuses = fine.grid.dimension > 1
        self._embeddings, rise = {}, fine.degree - primal.formulation.degree
        for degree in sorted({field.ufl_element().degree() for field in fine.fields.values()}):
            low, high = (fd.FunctionSpace(fine.grid.mesh, "CG", k) for k in (degree - rise, degree))
            matrix = fd.assemble(fd.interpolate(fd.TrialFunction(low), high))
            self._embeddings[degree] = matrix, *matrix.petscmat.createVecs()

    def embedded(self, x: np.ndarray) -> np.ndarray:
        """Return a state of the primal, or a change of one, in the richer space.

        The multipliers are zero unless both problems have the same number of them.
        """
        old, new = self.primal.system.layout, self.system.layout
        result = np.zeros(new.size)
        for name, field in new.fields.items():
            matrix, source, image = self._embeddings[field.ufl_element().degree()]
            for component in range(width := field.function_space().value_size):
                source.array_w[:] = x[old.slices[name]][component::width]
                matrix.petscmat.mult(source, image)
                result[new.slices[name]][component::width] = image.array_r
        if len(old.multipliers) == len(new.multipliers):
            result[new.tail] = x[old.tail]
        return result

    def difference(self) -> np.ndarray:
        return self.system.x - self.embedded(self.primal.system.x)

    def total(self, cells: np.ndarray) -> float:
        """Return the sum of the values of all ranks' cells."""
        return float(self.system.layout.sum(cells.sum()))

    def shares(self, cells: np.ndarray) -> np.ndarray:
        return cells / max(self.total(cells), 1e-300)

    def solve(self, primal: np.ndarray, enough: float, most_steps: int) -> bool:
        """Solve at the primal's parameters, given the `primal` solution in the richer space.

        Stops after a Newton step that changes no potential by `enough`, or at an equal accuracy.
        Returns whether it converged. If not, the state is that after the first step. If even that
        step cannot be found, the mesh is not to blame, and it raises `StepFailed`.
        """
        last, self._difference = self._difference, None
        self.rich.path.settle(self.primal.path.position)
        if not (last is not None and self._goes_on_from(primal, last, enough)):
            self.system.restore(primal)
            if not self.iterate(enough, most_steps):
                return False
        difference = self.system.x - primal
        if (size := self._size(difference)) < 1:
            self._difference = difference
            self.rich.linear.keep(min(STALE_SHARE * size, enough))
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
                self.rich.linear.update()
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
