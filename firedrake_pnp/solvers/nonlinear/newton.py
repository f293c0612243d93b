"""Newton's method and tangent solves for a system, on PETSc's SNES."""

import time
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ...errors import CaseWarning, InputError
from ..assembly.algebraic_system import AlgebraicSystem
from ..assembly.flat_jacobian import is_flat
from ..assembly.jacobian import NestedJacobian
from ..assembly.linearisation import Linearisation
from ..linear.matrix_free import operator_of
from ..linear.options import (
    MOST_FACTORED_AT_NEED,
    ScopedOptions,
    is_iterated,
    is_one_band,
    merged_options,
    solver_choices,
    split_order,
)
from .continuation import StepFailed

Reason = PETSc.SNES.ConvergedReason
REASONS = {value: name for name, value in vars(Reason).items() if name.startswith("DIVERGED")}
MENDED = 8


@dataclass
class Effort:
    newton_iterations: int = 0
    linear_iterations: int = 0
    solve_seconds: float = 0.0


class Newton:
    """A system as the continuation controller's problem. `options` override the defaults."""

    def __init__(
        self,
        system: AlgebraicSystem,
        options: Mapping[str, Any],
        effort: Effort | None = None,
        objection: Callable[[], str | None] = lambda: None,
    ) -> None:
        self.system, self.effort, self.objection = system, effort or Effort(), objection
        self._given, self._unchecked = options, dict(options)
        self._x, self._b = system.layout.vector(), system.layout.vector()
        with self._counted():
            weak_form = system.weak_form
            self.linear = Linearisation(
                system, is_flat(weak_form) or is_one_band(weak_form, options)
            )
            jacobian = self.linear.jacobian
            if isinstance(jacobian, NestedJacobian) and not weak_form.is_strongly_coupled:
                jacobian.eliminate_slaved()
            self._choose_solver(is_iterated(system.weak_form, options))

    def _choose_solver(self, iterates: bool) -> None:
        merged = merged_options(self.system.weak_form, self._given, iterates)
        self.options, self._iterates = ScopedOptions(merged), iterates
        has_multigrid = iterates or "gamg" in merged.values()
        # With LU inside, two more digits cost next to nothing.
        self._tight_rtol = 1e-8 if iterates else 1e-10 if has_multigrid else 1e-12
        self._is_factored = not has_multigrid and not solver_choices(self._given)
        self._create_solver()

    def _recover(self) -> bool:
        """From a failed linear solve. True if factors take over from multigrid, for good."""
        gives_up = self._iterates and self.system.layout.total <= MOST_FACTORED_AT_NEED
        self._choose_solver(self._iterates and not gives_up)
        return gives_up

    def _create_solver(self) -> None:
        """Also after a linear solve has failed.

        Once MUMPS has failed, PETSc never asks it to factor again. It can lie at any depth of
        splits, multigrid levels and Python preconditioners, so all of them are made anew.
        """
        system, layout, jacobian = self.system, self.system.layout, self.linear.jacobian
        self.snes = PETSc.SNES().create(comm=layout.comm)
        self.snes.setOptionsPrefix(self.options.prefix)
        self._operator = operator_of(self.linear) if self._is_factored else jacobian.matrix
        # What PETSc owns is not freed properly, so the callbacks must own nothing.
        system = weakref.proxy(system)
        self.snes.setFunction(_residual, layout.vector(), args=(system,))
        self.snes.setJacobian(
            _jacobian,
            self._operator,
            jacobian.preconditioning,
            args=(weakref.proxy(self.linear), self.effort),
        )
        if system.weak_form.mend:
            self.snes.setUpdate(_Mender(), args=(system,))
        self._test = _UpdateTest()
        self.snes.setConvergenceTest(self._test)
        self.snes.setFromOptions()
        if self._iterates:
            self.snes.getKSP().setPostSolve(_check_true_residual)
        self._is_split = False

    def _split(self) -> None:
        """Name the splits. The inner ones exist only once the outer preconditioner is set up."""
        self._is_split = True
        weak_form, jacobian, ksp = self.system.weak_form, self.linear.jacobian, self.snes.getKSP()
        self.linear.update()
        ksp.setOperators(self._operator, jacobian.preconditioning)
        pc, matrix = ksp.getPC(), jacobian.preconditioning
        if weak_form.multipliers and pc.getType() == "fieldsplit":
            pc.setFieldSplitIS(*zip(["fields", "multipliers"], matrix.getNestISs()[0], strict=True))
            pc.setUp()
            pc, matrix = pc.getFieldSplitSubKSP()[0].getPC(), matrix.getNestSubMatrix(0, 0)
        if len(weak_form.fields) > 1 and pc.getType() == "fieldsplit":
            sets = self._index_sets(matrix)
            pc.setFieldSplitIS(*((name, sets[name]) for name in split_order(weak_form)))

    def _index_sets(self, matrix: PETSc.Mat) -> dict[str, PETSc.IS]:
        slices, first = self.system.layout.slices, matrix.getOwnershipRange()[0]
        if matrix.getType() == "nest":
            return dict(zip(slices, matrix.getNestISs()[0], strict=True))
        return {
            name: PETSc.IS().createStride(own.stop - own.start, first + own.start, 1, matrix.comm)
            for name, own in slices.items()
        }

    @contextmanager
    def _counted(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            with np.errstate(all="ignore"):
                yield
        except PETSc.Error as error:
            if not self._unchecked:
                raise
            raise InputError("numerics.petsc", f"PETSc refused: {_said(error)}") from None
        finally:
            self.effort.solve_seconds += time.perf_counter() - start

    def set_parameters(self, values: Mapping[str, float]) -> None:
        self.system.set_parameters(values)

    def save(self) -> np.ndarray:
        return self.system.x

    def restore(self, state: np.ndarray) -> None:
        self.system.restore(state)

    def solve(self) -> int:
        with self._counted():
            if not np.isfinite(self.system.layout.norm(self.system.residual())):
                raise StepFailed("the residual overflowed")
            if not self._is_split:
                self._split()
            guess = self.system.x
            self._x.array_w[:] = guess
            self.snes.solve(None, self._x)
            is_confirmed = self._confirm()
            if self.snes.getConvergedReason() > 0 and not is_confirmed:
                is_confirmed = self._solve_with_full_steps()
            reason, iterations = self.snes.getConvergedReason(), self.snes.getIterationNumber()
            self.effort.linear_iterations += self.snes.getLinearSolveIterations()
            if reason <= 0:
                # A preconditioner that is applied only once passes its failure on as infinities.
                update = self.snes.getSolutionUpdate().norm(PETSc.NormType.INFINITY)
                if reason == Reason.DIVERGED_LINEAR_SOLVE or not np.isfinite(update):
                    self.system.set_state(guess)
                    if self._recover():
                        return self.solve()
                raise StepFailed(f"Newton's method ended with {REASONS.get(reason, reason)}")
            if not is_confirmed:
                raise StepFailed("Newton's method stopped short of convergence")
            self.system.set_state(self._x.array_r)
        for key, value in self._unchecked.items():
            if value is not False and not self.options.is_used(key):
                warnings.warn(
                    f"numerics.petsc: PETSc did not use {key!r}", CaseWarning, stacklevel=1
                )
        self._unchecked = {}
        if objection := self.objection():
            raise StepFailed(objection)
        return iterations

    def _confirm(self) -> bool:
        """Where a line search gives up, SNES declares convergence and drops the update.

        A small one is then taken here, since a faint field can be no larger than that.
        """
        if self.snes.getConvergedReason() <= 0:
            return False
        was_asked = self._test.verdict > 0
        if (is_converged := self._test.confirms(self.snes)) and not was_asked:
            self._x.axpy(-1.0, self.snes.getSolutionUpdate())
        return is_converged

    def _solve_with_full_steps(self) -> bool:
        """`cp` does not move if the update is orthogonal to the residual, as it is where only the
        conditions are unmet.
        """
        search = self.snes.getLineSearch()
        if search.getType() != "cp":
            return False
        search.setType("none")
        try:
            self.snes.solve(None, self._x)
        finally:
            search.setType("cp")
            search.setFromOptions()
        return self._confirm()

    def tangent(self, direction: Mapping[str, float], rough: bool = False) -> np.ndarray:
        with self._counted():
            self.linear.update()
            b = -self.linear.sensitivity(direction)
        given = {name: rate for name, rate in direction.items() if name not in self.system.unknowns}
        return self.solve_linear(b, rough) + self.system.boundary_change(given)

    def linearise(self) -> None:
        """Assemble the Jacobian at the present state, for the solves that follow to keep."""
        with self._counted():
            self.linear.update()
            if not self._is_split:
                self._split()

    def rough_update(self, residual: np.ndarray) -> np.ndarray:
        """With the last Jacobian. Where that is factored, the factors alone give it."""
        self.effort.newton_iterations += 1
        if not np.isfinite(self.system.layout.norm(residual)):
            raise StepFailed("the residual overflowed")
        if not (self._is_factored and self._is_split):
            return self.solve_linear(-residual, rough=True)
        with self._counted():
            self._b.array_w[:] = -residual
            self.snes.getKSP().getPC().apply(self._b, self._x)
            self.effort.linear_iterations += 1
            if not np.isfinite(self._x.norm()):
                self._create_solver()
                raise StepFailed("a linear solve failed")
        return self.system.completed(self._x.array_r.copy())

    def correction(self, residual: np.ndarray) -> np.ndarray:
        """For a residual that is mostly rounding, so that no tolerance can be promised."""
        return self.solve_linear(-residual, rough=True, most_iterations=20)

    def solve_linear(
        self, b: np.ndarray, rough: bool = False, most_iterations: int | None = None
    ) -> np.ndarray:
        """With the last Jacobian. Unless `rough`, to more digits than a Newton step.

        It is no failure to use up `most_iterations`, if those are given.
        """
        with self._counted():
            if not self._is_split:
                self._split()
            ksp = self.snes.getKSP()
            rtol, max_it = ksp.rtol, ksp.max_it
            ksp.max_it = most_iterations or max_it
            ksp.rtol = rtol if rough else min(rtol, self._tight_rtol)
            self._b.array_w[:] = b
            self._b.array[self.system.fixed] = 0.0
            ksp.solve(self._b, self._x)
            ksp.rtol, ksp.max_it = rtol, max_it
            reason = ksp.getConvergedReason()
            is_cut_short = most_iterations and reason == ksp.ConvergedReason.DIVERGED_MAX_IT
            if (reason < 0 and not is_cut_short) or not np.isfinite(self._x.norm()):
                if self._recover():
                    return self.solve_linear(b, rough, most_iterations)
                raise StepFailed("a linear solve failed")
            return self.system.completed(self._x.array_r.copy())


def _said(error: BaseException) -> str:
    """Return PETSc's own words. An error within a Python preconditioner is the cause of another."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    said = [line.split("] ", 1)[-1] for line in str(error).splitlines() if "() at " not in line]
    return "; ".join(said[1:] or said)


def _residual(snes: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec, system: AlgebraicSystem) -> None:
    system.set_state(x.array_r)
    f.array_w[:] = system.residual()


def _check_true_residual(ksp: PETSc.KSP, b: PETSc.Vec, x: PETSc.Vec) -> None:
    """GMRES sees the residual through the preconditioner, and a poor one can hide all of it.

    No one scaling of the rows suits all fields, so the residual must have stayed in both of two.
    """
    matrix = ksp.getOperators()[0]
    residual, comm = b.duplicate(), ksp.comm.tompi4py()
    matrix.mult(x, residual)
    residual.axpy(-1.0, b)
    weights = matrix.getNestSubMatrix(0, 0) if _has_border(matrix) else matrix
    sizes = abs(weights.getDiagonal().array_r)
    scaled = [abs(v.array_r[: len(sizes)][sizes > 0] / sizes[sizes > 0]) for v in (residual, b)]
    left, first = np.max(comm.allgather([each.max(initial=0.0) for each in scaled]), axis=0)
    is_hidden = left > max(0.5 * first, 0.01 * x.norm(PETSc.NormType.INFINITY))
    if ksp.getConvergedReason() > 0 and is_hidden and residual.norm() > 0.5 * b.norm():
        ksp.setConvergedReason(PETSc.KSP.ConvergedReason.DIVERGED_BREAKDOWN)


def _has_border(matrix: PETSc.Mat) -> bool:
    return matrix.getAttr("jacobian") is None


class _Mender:
    """Improves Newton's first iterates, for as long as they need less and less of that.

    The solution may be one that would itself be mended, and then the iterates go round in a cycle.
    """

    def __init__(self) -> None:
        self.sizes: list[float] = []

    def __call__(self, snes: PETSc.SNES, iteration: int, system: AlgebraicSystem) -> None:
        self.sizes = self.sizes[:iteration]
        if iteration >= MENDED or iteration > len(self.sizes) or not system.weak_form.mend:
            return
        x, mended, layout = snes.getSolution(), system.x.copy(), system.layout
        system.weak_form.mend({name: mended[part] for name, part in layout.slices.items()})
        size = layout.norm(mended - system.x)
        if iteration < 3 or size < 0.5 * max(self.sizes[-2:]):
            self.sizes.append(size)
            x.array_w[:] = mended
            _residual(snes, x, snes.getFunction()[0], system)


def _jacobian(
    snes: PETSc.SNES,
    x: PETSc.Vec,
    J: PETSc.Mat,
    P: PETSc.Mat,
    linear: Linearisation,
    effort: Effort,
) -> None:
    # SNES's own count leaves out a step that its linear solve or its line search ended.
    effort.newton_iterations += 1
    linear.system.set_state(x.array_r)
    linear.update()


class _UpdateTest:
    """Converged once the largest entry of the Newton update is below `snes_stol`."""

    def __init__(self) -> None:
        self.verdict, self.first_residual, self.first_update = Reason.ITERATING, 0.0, np.inf

    def __call__(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, ...]) -> int:
        self.verdict = self._judge(snes, iteration, norms[2])
        return self.verdict

    def confirms(self, snes: PETSc.SNES) -> bool:
        """SNES can declare convergence without asking, as it does after a failed line search."""
        verdict, self.verdict = self.verdict, Reason.ITERATING
        return verdict > 0 or self._judge(snes, 1, snes.getFunctionNorm()) > 0

    def _judge(self, snes: PETSc.SNES, iteration: int, residual: float) -> int:
        rtol, atol, stol, max_iterations = snes.getTolerances()
        if iteration == 0:
            self.first_residual, self.first_update = residual, np.inf
        if not np.isfinite(residual):
            return Reason.DIVERGED_DTOL
        if residual < max(atol, rtol * self.first_residual):
            return Reason.CONVERGED_FNORM_ABS
        if iteration > 0:
            update = snes.getSolutionUpdate().norm(PETSc.NormType.INFINITY)
            if update <= stol:
                return Reason.CONVERGED_SNORM_RELATIVE
            if not update < max(10 * self.first_update, 10):
                return Reason.DIVERGED_DTOL
            if iteration == 1:
                self.first_update = update
        return Reason.DIVERGED_MAX_IT if iteration >= max_iterations else Reason.ITERATING
