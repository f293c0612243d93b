"""Derivatives of a steady state by any key of its cell, from the Jacobian that is factored already.

A key can enter the equations anywhere, the units among them. So ∂F/∂θ is the difference of the
residuals of two neighbouring cells at the same state, and the tangent solves J dx = -∂F/∂θ. The
slope of a reading is differentiated in the same way, with the tangent ∂x/∂V for the state.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..analyses.branch import Branch, Evaluator
from ..description.schema.parameters import Setting
from ..solvers.nonlinear.continuation import Position

# In kT/e, half of the span over which a neighbour's slope is taken.
SPAN = 1e-3


@dataclass(frozen=True)
class Observable:
    """A dimensionless output, its change along dx, and its unit in SI."""

    value: Callable[[Evaluator], float]
    change: Callable[[Branch, np.ndarray], float]
    unit: Callable[[Evaluator], float]


@dataclass(frozen=True)
class Neighbour:
    """A cell that lies `offset` along a key, at the setting of the present point."""

    evaluator: Evaluator
    offset: float
    setting: Setting

    def place(self, x: np.ndarray, shift: Position) -> np.ndarray:
        """At a state, and with its parameters shifted. It gives the residual."""
        system, values = (
            self.evaluator.system,
            self.evaluator.formulation.scales.parameters(self.setting),
        )
        system.set_parameters(values | {name: values[name] + step for name, step in shift.items()})
        system.set_state(system.admissible(x))
        return system.residual()


def _solved(
    branch: Branch,
    reading: Observable,
    pair: Sequence[Neighbour],
    found: Sequence[tuple[np.ndarray, float]],
) -> tuple[np.ndarray, list[float]]:
    """The tangent that undoes the difference of two residuals, and the values that it corrects."""
    (above, first), (below, second) = found
    dx = branch.newton.solve_linear((below - above) / (pair[0].offset - pair[1].offset), rough=True)
    rise = reading.change(branch, dx)
    return dx, [first + pair[0].offset * rise, second + pair[1].offset * rise]


def _quotient(pair: Sequence[Neighbour], values: Sequence[float]) -> float:
    return (values[0] - values[1]) / (pair[0].offset - pair[1].offset)


def state_tangent(branch: Branch, pair: Sequence[Neighbour]) -> np.ndarray:
    above, below = (each.place(branch.system.x, {}) for each in pair)
    return branch.newton.solve_linear(
        (below - above) / (pair[0].offset - pair[1].offset), rough=True
    )


def value_derivative(branch: Branch, reading: Observable, pair: Sequence[Neighbour]) -> float:
    """Of a reading in SI units. The branch must be linearised."""
    found = [(each.place(branch.system.x, {}), reading.value(each.evaluator)) for each in pair]
    values = _solved(branch, reading, pair, found)[1]
    return _quotient(
        pair, [y * reading.unit(each.evaluator) for y, each in zip(values, pair, strict=True)]
    )


def slope_derivative(
    branch: Branch,
    reading: Observable,
    pair: Sequence[Neighbour],
    variable: str,
    tangent: np.ndarray,
) -> float:
    """Of its slope by the potential `variable`, in SI units. `tangent` is the state's by that."""
    dx, found = state_tangent(branch, pair), []
    for each in pair:
        x = branch.system.x + each.offset * dx
        (above, first), (below, second) = (
            (each.place(x + step * tangent, {variable: step}), reading.value(each.evaluator))
            for step in (SPAN, -SPAN)
        )
        found.append(((above - below) / (2 * SPAN), (first - second) / (2 * SPAN)))
    units = [
        reading.unit(each.evaluator) / each.evaluator.formulation.scales.potential for each in pair
    ]
    return _quotient(pair, np.multiply(_solved(branch, reading, pair, found)[1], units).tolist())
