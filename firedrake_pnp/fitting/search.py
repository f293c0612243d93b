"""Least squares over the keys of a cell.

The search keeps each model's mesh, so that the misfit is smooth. At its end the models are solved
to their tolerance, and if that moves them by enough to matter, it goes on with those meshes.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from ..description.cell import Cell
from ..description.numeric_keys import NumericKey, with_values
from ..errors import CaseWarning, ConvergenceError, InputError
from ..parallel import Comm
from ..runs.simulation import solved
from ..solvers.nonlinear.continuation import Callback, Stalled, StepFailed
from .misfits import compressed, doubt_about, flattened, misfit, root_mean_square
from .models import (
    CapacitanceModel,
    ChargeModel,
    CurrentModel,
    Measured,
    Model,
    Pair,
    SpectrumModel,
)
from .uncertainty import Uncertainty, uncertainty
from .voltammogram import VoltammogramModel

MOST_MESHES, MOST_TRIALS = 4, 200
# In standard errors, a step that is not worth taking.
SETTLED = 0.03
# The root mean squares of the misfits above which a start is poor, and below which it is near.
POOR, NEAR = 0.5, 0.1
# From a poor start, a notable change of a key counts as much as this misfit at every point.
PULL = 0.02
# In the variables, the distance from a bound within which a search has ended on it.
ON_BOUND = 0.01
# The model of each quantity. The plain `Model` serves any other, by differences.
MODELS: dict[str, type[Model]] = {
    "charge": ChargeModel,
    "capacitance": CapacitanceModel,
    "current": CurrentModel,
    "impedance": SpectrumModel,
    "voltammogram": VoltammogramModel,
}
FAILURES = (ConvergenceError, InputError, Stalled, StepFailed)


class _Settled(Exception):
    pass


@dataclass
class Best:
    """The keys' values in SI units, with what the models give for them."""

    values: list[float]
    cell: Cell
    predictions: list[np.ndarray]
    residuals: list[np.ndarray]
    uncertainty: Uncertainty | None = None
    doubts: list[str] = field(default_factory=list)


def _size(at: Best) -> float:
    return root_mean_square(flattened(at.residuals))


class Fitting:
    """Its variables are zero at the start, and a change of 1 in each is a notable one."""

    def __init__(
        self,
        cell: Cell,
        keys: Sequence[NumericKey],
        sets: Sequence[Measured],
        comm: Comm,
        after_step: Callback,
        report: Callable[[Best], None],
    ) -> None:
        self.cell, self.keys, self.sets, self.comm = cell, keys, sets, comm
        self.after_step, self.report = after_step, report
        moves_mesh = any(key.is_geometric for key in keys)
        kinds = [Model if moves_mesh else MODELS.get(each.data.quantity, Model) for each in sets]
        run = partial(solved, comm=comm, after_step=after_step)
        self.models = [
            kind(each, run, comm, after_step) for kind, each in zip(kinds, sets, strict=True)
        ]
        self.sizes = np.array([key.size(cell.electrolyte) for key in keys])
        self.lowest, self.highest = np.transpose(
            [[self._variable(k, end) for end in key.span] for k, key in enumerate(keys)]
        )
        # A volume ratio of exactly 1 has equations of its own.
        self.variables = np.array([1e-9 * (key.value == 1 and key.is_logarithmic) for key in keys])
        self.variables[self.variables > self.highest] *= -1
        self._last: Best | None = None
        self.trials, self._least, self._edges = 0, math.inf, dict[int, str]()
        self._is_approaching, self._optimum = False, (np.zeros(0), np.zeros(0))

    def _variable(self, index: int, value: float) -> float:
        key = self.keys[index]
        return (
            math.log(value / key.value)
            if key.is_logarithmic
            else (value - key.value) / self.sizes[index]
        )

    def values(self, variables: np.ndarray) -> list[float]:
        return [
            float(key.value * math.exp(u) if key.is_logarithmic else key.value + u * size)
            for key, u, size in zip(self.keys, variables, self.sizes, strict=True)
        ]

    def cell_at(self, variables: np.ndarray) -> Cell:
        paths = [key.path for key in self.keys]
        return with_values(self.cell, dict(zip(paths, self.values(variables), strict=True)))

    def evaluated(self, variables: np.ndarray, is_survey: bool) -> Best:
        cell = self.cell_at(variables)
        predictions = [(m.survey if is_survey else m.values)(cell) for m in self.models]
        residuals = list(map(misfit, self.sets, predictions))
        return Best(self.values(variables), cell, predictions, residuals)

    def _survey(self) -> tuple[Best, list[warnings.WarningMessage]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = self.evaluated(self.variables, is_survey=True)
        self.report(found)
        return found, caught

    def complete(self) -> Best:
        best, caught = self._survey()
        if _size(best) > POOR:
            self._approach()
        for _ in range(MOST_MESHES):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                searched, jacobian = self._search()
            best, caught = self._survey()
            residuals = flattened(best.residuals)
            shift = np.linalg.norm(residuals - searched) / math.sqrt(len(residuals))
            # A shift like this one can move each parameter by a tenth of its standard error.
            harmless = 0.1 * np.linalg.norm(residuals) / len(residuals)
            if shift <= max(harmless, *(3 * model.tolerance for model in self.models)):
                break
        else:
            best.doubts.append("the optimum still moves with the mesh; lower numerics.tolerance")
        for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
            warnings.warn(message, category, stacklevel=1)
        self._judge(best, uncertainty(jacobian, residuals, max(m.noise for m in self.models)))
        return best

    def _approach(self) -> None:
        """Bring the variables from a poor start to near the optimum.

        There, one key can make up for another until it has no effect left, as a Stern capacitance
        has none beside a far smaller diffuse one. No slope then leads back. So this search takes
        `compressed` misfits, and a weak pull towards the start.
        """
        self._is_approaching = True
        with warnings.catch_warnings(action="ignore"):
            self._search()
        self._is_approaching = False

    def _objective(self, at: Best, variables: np.ndarray) -> np.ndarray:
        """Return the numbers whose squares the search adds up."""
        if not self._is_approaching:
            return flattened(at.residuals)
        return np.append(
            flattened([compressed(r)[0] for r in at.residuals]), self._pull @ variables
        )

    @property
    def _pull(self) -> np.ndarray:
        return PULL * self._count() ** 0.5 * np.eye(len(self.keys))

    def _search(self) -> tuple[np.ndarray, np.ndarray]:
        """Move the variables to the optimum, and return the residuals and the Jacobian there."""
        # SciPy's first radius of trust is the length of the starting point.
        origin = self.variables - len(self.keys) ** -0.5
        self._least, self._last = math.inf, None
        with suppress(_Settled):
            outcome = least_squares(
                lambda u: self._trial(u + origin),
                self.variables - origin,
                lambda u: self._accept(u + origin),
                bounds=(self.lowest - origin, self.highest - origin),
                ftol=SETTLED**2 / self._count(),
                xtol=max(model.noise for model in self.models) / 100,
                gtol=1e-14,
                max_nfev=MOST_TRIALS,
            )
            if outcome.status == 0:
                raise ConvergenceError(f"the fit has not settled after {MOST_TRIALS} trials")
        return self._optimum

    def _count(self) -> int:
        return len(flattened([each.points.y for each in self.sets]))

    def _trial(self, variables: np.ndarray) -> np.ndarray:
        """SciPy takes a shorter step after one that fails."""
        self.trials += 1
        try:
            found = self.evaluated(variables, is_survey=False)
        except FAILURES as failure:
            if self._last is None:
                raise ConvergenceError(
                    f"no convergence at the starting values: {failure}"
                ) from None
            return np.full_like(self._objective(self._last, variables), np.inf)
        self._last, residuals = found, flattened(found.residuals)
        if residuals @ residuals < self._least:
            self._least = residuals @ residuals
            self.report(found)
        return self._objective(found, variables)

    def _accept(self, variables: np.ndarray) -> np.ndarray:
        """The Jacobian, at the last trial."""
        assert self._last
        self.variables, self._edges = variables, {}
        if self._is_approaching and _size(self._last) < NEAR:
            raise _Settled
        try:
            jacobian = self.jacobian(self._last)
        except (ConvergenceError, Stalled, StepFailed) as failure:
            raise ConvergenceError(f"the fit's derivatives could not be found: {failure}") from None
        residuals = self._objective(self._last, variables)
        self._optimum = residuals, jacobian
        step, noise = (
            np.linalg.lstsq(jacobian, residuals, rcond=1e-9)[0],
            max(m.noise for m in self.models),
        )
        gain, scatter = (
            np.linalg.norm(jacobian @ step),
            np.linalg.norm(residuals) / self._count() ** 0.5,
        )
        rough = max(m.roughness for m in self.models) * self._count() ** 0.5
        if gain < max(max(SETTLED, 5 * noise) * scatter, rough) or abs(step).max() < noise / 100:
            raise _Settled
        return jacobian

    def jacobian(self, at: Best) -> np.ndarray:
        """Of the residuals by the variables. `at` must be the last to have been evaluated."""
        blocks = []
        for model, predicted in zip(self.models, at.predictions, strict=True):
            pairs = [self._pair(index, model) for index in range(len(self.keys))]
            columns, origin = (
                model.derivatives(predicted, pairs).T,
                misfit(model.measured, predicted),
            )
            changes = [misfit(model.measured, predicted + c) - origin for c in columns]
            slopes = compressed(origin)[1] if self._is_approaching else 1.0
            blocks.append(np.transpose(slopes * np.array(changes)))
        return (
            np.vstack([flattened(blocks), self._pull])
            if self._is_approaching
            else flattened(blocks)
        )

    def _pair(self, index: int, model: Model) -> Pair:
        """Where the cell would be invalid on one side, the present one stands in."""
        pair, unit = [], np.eye(len(self.keys))[index]
        for offset in (model.step, -model.step):
            try:
                cell = self.cell_at(self.variables + offset * unit)
                model.measured.case_for(cell)
                pair.append((cell, offset))
            except InputError as error:
                self._edges[index] = str(error)
                pair.append((self.cell_at(self.variables), 0.0))
        if not any(offset for _, offset in pair):
            cause = f"{self.keys[index].name} cannot change by itself: {self._edges[index]}"
            raise InputError("fit.parameters", cause)
        return pair

    def _judge(self, best: Best, found: Uncertainty) -> None:
        slopes = [
            value if key.is_logarithmic else size
            for key, value, size in zip(self.keys, best.values, self.sizes, strict=True)
        ]
        best.uncertainty = Uncertainty(found.errors * slopes, found.correlations)
        for index, (key, error) in enumerate(zip(self.keys, found.errors, strict=True)):
            gaps = abs(self.variables[index] - [self.lowest[index], self.highest[index]])
            if key.bounds and gaps.min() < ON_BOUND * min(gaps.sum(), 1):
                best.doubts.append(
                    f"{key.name} ends on its bound of {key.span[gaps.argmin()]:g}, where its "
                    "standard error means little"
                )
            elif index in self._edges:
                best.doubts.append(
                    f"{key.name} ends on a bound, where its standard error means little. Beyond "
                    f"it, {self._edges[index]}"
                )
            elif math.isinf(error):
                best.doubts.append(
                    f"the data cannot determine {key.name}: it has no effect on them, or other "
                    "parameters can make up for it"
                )
            elif error > max(
                1.0, abs(best.values[index]) / slopes[index] * (key.key.quantity != "potential")
            ):
                best.doubts.append(
                    f"the data cannot determine {key.name}: its standard error is "
                    f"{error * slopes[index]:.2g}, beside a value of {best.values[index]:.2g}"
                )
        for index, (measured, misfits) in enumerate(zip(self.sets, best.residuals, strict=True)):
            if doubt := doubt_about(measured, misfits):
                best.doubts.append(f"fit.data[{index}]: {doubt}")
        for doubt in best.doubts:
            warnings.warn(doubt, CaseWarning, stacklevel=1)
