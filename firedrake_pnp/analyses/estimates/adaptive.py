"""A branch on a mesh that is refined until an estimate of its error meets the tolerance."""

import logging
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...description.numerics import Numerics
from ...errors import AccuracyWarning, ResolutionError
from ...formulations.formulation import Formulation
from ...meshing.grid import Grid
from ...solvers.garbage import free_old_meshes
from ...solvers.nonlinear.continuation import Callback, Position, Stalled
from ...solvers.nonlinear.newton import Effort
from ..branch import Branch, assign
from ..forces import Forces
from .enriched import EnrichedProblem, Estimate
from .marking import count_halvings, mark

# The richer solve has an error too. Where the field is singular, it shows only half of the truth.
SAFETY = 2.5
MOST_REFINEMENTS = 30
# A point is refused if its error is above this, and above ten times the tolerance.
USABLE_ERROR = 0.05
# Refinement has stalled if this many meshes in a row leave this share of the error.
STALLED_MESHES, STALLED_SHARE = 5, 0.8
# Below this error, refinement that has stalled ends at once. Above it, a front may be moving in.
SMALL_ERROR = 1e-3
# In 1D, the error above which few cells are to blame, and the most that one mesh halves a cell.
UNRESOLVED, MOST_HALVINGS = 0.01, 5
ROUNDING = "it comes from rounding, which no mesh lowers. Raise numerics.tolerance"
LOOSE_STEPS = "the time steps are not solved that accurately. Lower their tolerance too"
STALLED = (
    "refining the mesh no longer lowers it. A layer or a front may be too thin to resolve: lower "
    "the potential or the current, or add a supporting salt"
)

log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    """A mesh that was tried for a point: its estimated error, and its size."""

    error: float
    unknowns: int


def _has_stalled(history: Sequence[Attempt]) -> bool:
    """Return whether the last few meshes have failed to lower the error."""
    if len(history) > MOST_REFINEMENTS:
        return True
    earlier, last, recent = history[:-STALLED_MESHES], history[-1], history[-3:]
    # An error that stays just the same as the mesh doubles is not the mesh's.
    is_constant = max(recent).error < min(1.05 * min(recent).error, USABLE_ERROR)
    if len(recent) == 3 and is_constant and last.unknowns > 2 * recent[0].unknowns:
        return True
    if not earlier or last.error <= STALLED_SHARE * min(earlier).error:
        return False
    return last.error < SMALL_ERROR or last.unknowns > 10 * earlier[-1].unknowns


def _eagerness(dimension: int, degree: int, error: float, wanted: float) -> tuple[float, int]:
    """Return the share of the error whose cells to split, and how often to halve the worst cell.

    Cells are dear in 3D. They are cheap in 1D, where it is setting up a mesh that takes the time.
    """
    if dimension == 3:
        return min(max(1.1 * (1 - wanted / error), 0.5), 0.8), 1
    if dimension == 2:
        return min(max(1.4 * (1 - wanted / error), 0.5), 0.9), 1
    if error > UNRESOLVED:
        # A front is unresolved, and its error shows in all other cells too.
        return 0.9, MOST_HALVINGS
    return 0.999, min(math.ceil(math.log2(error / wanted) / degree), MOST_HALVINGS)


E = TypeVar("E", bound=EnrichedProblem)


class Adaptive(Generic[E]):
    """It refines the mesh of a branch, and judges the error that is left.

    A point that misses the tolerance is kept, with one warning for the whole run. If it misses by
    so much that it is of no use, it is refused with a `ResolutionError`.

    `obstacle` says why the mesh cannot be refined, if it cannot, and what to change. The force on
    each of the `bodies` must meet the tolerance too.
    """

    def __init__(
        self, formulation: Formulation, numerics: Numerics, effort: Effort, bodies: Sequence[str]
    ) -> None:
        self.bodies = bodies
        self._forces: Forces | None = None
        self._estimator: E | None = None
        self.cell, self.effort = formulation.cell, effort
        self.numerics, self.tolerance = numerics, numerics.tolerance_in(formulation.grid.dimension)
        self.current = self._branch(formulation)
        self.obstacle = ""
        if numerics.cells:
            self.obstacle = "numerics.cells keeps the mesh fixed. Raise it, or leave it out"
        elif not formulation.grid.is_refinable:
            self.obstacle = (
                "only meshes of simplices that are not periodic can be refined. Give a finer mesh"
            )
        self.worst_miss, self.most_unknowns = 0.0, float(numerics.max_unknowns)
        self._cause_of_miss = ""
        # The error at which refinement last stalled. Later points do not chase a like one.
        self._stalled_at = 0.0

    def _branch(self, formulation: Formulation) -> Branch:
        return Branch(formulation, self.numerics.petsc, self.effort)

    def advance(self, target: Position, estimate: Callable[[], Estimate], step: Callback) -> None:
        """Follow the branch to `target`, and refine the mesh wherever the branch stalls."""

        def keep() -> None:
            # Newton's last update is tiny, so the tangent needs no Jacobian of its own.
            self.current.linear.keep(min(1e-3 * self.tolerance, 1e-6))

        def on_the_way() -> None:
            keep()
            step()

        while True:
            start = self.current.path.position
            try:
                self.current.path.advance(target, on_the_way)
                return keep()
            except Stalled:
                # A front that the mesh does not resolve can stop Newton's method.
                stuck_on = self.current
                if stuck_on.path.position == start:
                    raise
                # This state is not reported, so its error is not judged.
                self._refine(estimate, step, lambda *args: self._refined(*args)[0])
                if self.current is stuck_on:
                    raise

    def adapt(self, estimate: Callable[[], Estimate], after_step: Callback) -> dict[str, float]:
        """Refine for the present state, and return the errors on the final mesh, if estimated."""
        return self._refine(estimate, after_step, self.finer)

    def _refine(
        self,
        estimate: Callable[[], Estimate],
        after_step: Callback,
        next_mesh: Callable[[Estimate, list[Attempt]], Formulation | None],
    ) -> dict[str, float]:
        history: list[Attempt] = []
        while self.numerics.estimate_error:
            found = self.with_forces(estimate())
            errors, finer = found.errors, next_mesh(found, history)
            del found  # It holds the richer solve, whose memory the finer mesh needs.
            if finer is None:
                return errors
            self._move_to(finer, after_step)
            free_old_meshes(finer.grid.comm)
            after_step()
        return {}

    def make_estimator(self) -> E:
        """Return a new estimator for the present branch."""
        raise NotImplementedError

    @property
    def estimator(self) -> E:
        self._estimator = self._estimator or self.make_estimator()
        return self._estimator

    @property
    def forces(self) -> Forces:
        self._forces = self._forces or Forces(self.current, self.bodies)
        return self._forces

    def with_forces(self, found: Estimate) -> Estimate:
        """Return an estimate that also covers the forces on the `bodies`."""
        if not self.bodies or not math.isfinite(found.largest):
            return found
        own, shares = self.forces.errors(self.estimator.rich, self.tolerance), self.estimator.shares
        errors = {name: self.estimator.weight * gap for name, (gap, _) in own.items()}

        def indicators() -> np.ndarray:
            # Errors anywhere in the fields reach the force too.
            others = (found.largest + errors["force"]) * shares(found.indicators())
            return others + sum(errors[name] * shares(own[name][1]) for name in own)

        return replace(found, errors=found.errors | errors, indicators=indicators)

    def force_columns(self, errors: dict[str, float]) -> dict[str, float]:
        if not self.bodies:
            return {}
        return self.forces.columns() | {"force_error": errors.get("force", math.nan)}

    def finer(self, found: Estimate, history: list[Attempt]) -> Formulation | None:
        """Return the formulation on a refined mesh, or None if the present mesh is the last.

        `history` has the meshes tried for this point so far, and gains the present one. Raises a
        `ResolutionError` if the last mesh leaves an error that makes the point useless.
        """
        fine, cause = self._refined(found, history)
        error = found.largest
        if fine is not None or error <= self.tolerance:
            return fine
        if error <= found.floor:
            cause = LOOSE_STEPS
        # An infinite error is one that could not be estimated. A fixed mesh is the user's choice.
        if max(USABLE_ERROR, min(10 * self.tolerance, 0.9)) < error < math.inf and (
            not self.numerics.cells
        ):
            raise ResolutionError(
                f"the estimated error of the {found.worst} is {error:.0%}, too large for the "
                f"result to be of use: {cause}"
            )
        if error > self.worst_miss:
            self.worst_miss, self._cause_of_miss = error, cause
        return None

    def _refined(self, found: Estimate, history: list[Attempt]) -> tuple[Formulation | None, str]:
        """Return the formulation on a refined mesh, or else None and what prevents refinement."""
        error, wanted = found.largest, max(self.tolerance / SAFETY, found.floor)
        if any(map(math.isnan, found.errors.values())):
            raise ResolutionError("the estimate of the error is not a number")
        if found.obstacle:
            self.obstacle, self._estimator = found.obstacle, None
        history.append(Attempt(error, self.current.system.layout.total))
        if error <= wanted or self.obstacle:
            return None, self.obstacle
        is_stuck = len(history) > 1 and error > history[-2].error / 2
        if is_stuck and error < 1e-4 and found.energy() < 1e-3 * error:
            return None, ROUNDING
        if _has_stalled(history):
            self._stalled_at = max(self._stalled_at, error)
        if error <= 2 * self._stalled_at:
            return None, STALLED
        coarse, cap = self.current.formulation, self.numerics.max_unknowns
        grid = self._refined_grid(found.indicators(), error, wanted)
        fine = coarse.rebuilt(grid=grid) if grid else None
        if fine is None or fine.count_unknowns() > self.most_unknowns:
            self.obstacle = f"refinement ended at numerics.max_unknowns = {cap}"
            if self.most_unknowns < cap:
                self.obstacle += ", against which the larger solves on this mesh count too"
            self.obstacle += ". Raise that, or numerics.tolerance"
            return None, self.obstacle
        log.info(
            f"refining the mesh from {coarse.count_unknowns():,} to {fine.count_unknowns():,} "
            f"unknowns, as the estimated error of the {found.worst} is {error:.1e}"
        )
        return fine, ""

    def _refined_grid(self, indicators: np.ndarray, error: float, wanted: float) -> Grid | None:
        """Split the cells with the largest `indicators`, to bring the `error` to that `wanted`.

        If that passes the cap on the unknowns, an error above the tolerance gets a second try with
        fewer cells. Returns None if there is no mesh within the cap.
        """
        coarse = self.current.formulation
        grid = coarse.grid
        share, most_halvings = _eagerness(grid.dimension, coarse.degree, error, wanted)
        most_cells = grid.count_cells() * self.most_unknowns / coarse.count_unknowns()
        tries = [(share, most_halvings)]
        if error > self.tolerance:
            tries.append((share / 2, 1))
        for tried, most in tries:
            marked = mark(indicators, tried, grid.comm)
            halvings = count_halvings(indicators, marked, most, grid.comm)
            # Neighbours add to these, but a mesh that is sure to be too large need not be made.
            least = grid.comm.allreduce(int((2 ** (grid.dimension * halvings)).sum()))
            if least <= most_cells and (fine := grid.refined(halvings)).count_cells() <= most_cells:
                return fine
        return None

    def _move_to(self, fine: Formulation, after_step: Callback) -> None:
        """Carry the present state to a finer formulation, and solve it there."""
        self._forces = self._estimator = None
        old, coarse = self.current, self.current.formulation
        new = self._branch(fine)
        fields = {name: coarse.grid.carry(f, fine.grid) for name, f in coarse.fields.items()}
        assign(fine, fields, map(float, coarse.multipliers), {})
        new.path.leap(old.path.position, new.system.layout.read(), after_step)
        new.path.step = old.path.step
        self.current = new

    def memory(self) -> dict[str, Any]:
        """Return what a checkpoint keeps of it."""
        return {"step": self.current.path.step, "worst_miss": self.worst_miss}

    def remember(self, memory: Mapping[str, Any]) -> None:
        """Take over a `memory`, or any part of one."""
        self.current.path.step = memory.get("step", 1.0)
        self.worst_miss = memory.get("worst_miss", 0.0)

    def warn_if_inaccurate(self) -> None:
        if self.worst_miss:
            # A miss from before a restart has lost its cause.
            cause = self._cause_of_miss or self.obstacle or "see the columns of errors"
            warnings.warn(
                f"the estimated error is {self.worst_miss:.1e}, above the tolerance of "
                f"{self.tolerance:g}: {cause}",
                AccuracyWarning,
                stacklevel=1,
            )
