"""Derivatives of a steady state by any key of its cell, from the Jacobian that is factored already.

A key can enter the equations anywhere, the units among them. So ∂F/∂θ is the difference of the
residuals of two neighbouring cells at the same state, and the tangent solves J dx = -∂F/∂θ. The
slope of an output is differentiated in the same way, with the tangent ∂x/∂V for the state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..analyses.branch import Branch, Evaluator
from ..description.schema.parameters import Setting
from ..solvers.nonlinear.continuation import Position

# In kT/e, half of the span over which a neighbour's slope is taken.
SPAN = 1e-3


@dataclass(frozen=True)
class Observable:
    """A dimensionless output: its value, its change with the state, and its unit in SI."""

    value: Callable[[Evaluator], float]
    change: Callable[[Branch, np.ndarray], float]
    unit: Callable[[Evaluator], float]


@dataclass(frozen=True)
class Neighbour:
    """A cell whose variable for one key is larger by `offset`, at the present point's setting."""

    evaluator: Evaluator
    offset: float
    setting: Setting

    def place(self, x: np.ndarray, shift: Position) -> np.ndarray:
        """Put the cell in the state `x`, with its parameters shifted, and return its residual."""
        system = self.evaluator.system
        values = self.evaluator.formulation.scales.parameters(self.setting)
        system.set_parameters(values | {name: values[name] + step for name, step in shift.items()})
        system.set_state(system.admissible(x))
        return system.residual()


def difference_quotient(pair: Sequence[Neighbour], values: Sequence[Any]) -> Any:
    """Return the derivative by the pair's key of what has these values in its two cells."""
    return (values[0] - values[1]) / (pair[0].offset - pair[1].offset)


def state_tangent(branch: Branch, pair: Sequence[Neighbour]) -> np.ndarray:
    """Return the derivative of the branch's state by the pair's key."""
    residuals = [each.place(branch.system.x, {}) for each in pair]
    return branch.newton.solve_linear(-difference_quotient(pair, residuals), rough=True)


def value_derivative(branch: Branch, observable: Observable, pair: Sequence[Neighbour]) -> float:
    """Return the derivative of an observable, in SI units. The branch must be linearised."""
    found = [(each.place(branch.system.x, {}), observable.value(each.evaluator)) for each in pair]
    units = [observable.unit(each.evaluator) for each in pair]
    return _total_derivative(branch, observable, pair, found, units)


def slope_derivative(
    branch: Branch,
    observable: Observable,
    pair: Sequence[Neighbour],
    variable: str,
    tangent: np.ndarray,
) -> float:
    """Return the derivative of an observable's slope by a potential, in SI units.

    `variable` names that potential, and `tangent` is the state's derivative by it.
    """
    dx = state_tangent(branch, pair)
    found, units = [], []
    for each in pair:
        x = branch.system.x + each.offset * dx
        (above, first), (below, second) = (
            (each.place(x + step * tangent, {variable: step}), observable.value(each.evaluator))
            for step in (SPAN, -SPAN)
        )
        found.append(((above - below) / (2 * SPAN), (first - second) / (2 * SPAN)))
        units.append(observable.unit(each.evaluator) / each.evaluator.formulation.scales.potential)
    return _total_derivative(branch, observable, pair, found, units)


def _total_derivative(
    branch: Branch,
    observable: Observable,
    pair: Sequence[Neighbour],
    found: Sequence[tuple[np.ndarray, float]],
    units: Sequence[float],
) -> float:
    """Return the derivative of a value, with the state changing so that the residual does not.

    `found` has the residual and the value in each cell of the pair, and `units` the value's unit.
    """
    residuals, values = zip(*found, strict=True)
    dx = branch.newton.solve_linear(-difference_quotient(pair, residuals), rough=True)
    offsets = np.array([each.offset for each in pair])
    corrected = np.array(values) + offsets * observable.change(branch, dx)
    return difference_quotient(pair, (corrected * units).tolist())
