"""Continuation, on scalar equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import floats, seeded

from firedrake_pnp.solvers.nonlinear.continuation import Continuation, Stalled, StepFailed


class Scalar:
    """The equation f(x) = s, which it solves by plain Newton steps."""

    def __init__(self, f, slope):
        self.f, self.slope, self.x, self.s = f, slope, 0.0, 0.0
        self.iterations, self.tangents = [], 0

    def set_parameters(self, values):
        self.s = values["s"]

    def solve(self):
        for iteration in range(1, 9):
            with np.errstate(all="ignore"):
                update = (self.f(self.x) - self.s) / self.slope(self.x)
            self.x -= update
            if abs(update) < 1e-10:
                self.iterations.append(iteration)
                return iteration
        raise StepFailed("too many iterations")

    def tangent(self, direction, rough):
        self.tangents += 1
        return direction["s"] / self.slope(self.x)

    def save(self):
        return self.x

    def restore(self, state):
        self.x = state


@seeded(50)
@given(st.lists(floats(-1e6, 1e6), min_size=1, max_size=6))
def test_lands_exactly_on_any_values_in_any_order(targets):
    problem = Scalar(np.sinh, np.cosh)
    path = Continuation(problem, {"s": 0.0})
    for target in targets:
        path.advance({"s": target})
        assert path.position["s"] == problem.s == target
        assert problem.x == pytest.approx(np.arcsinh(target), abs=1e-9)


def test_the_step_grows_where_newton_is_idle():
    problem = Scalar(lambda x: x, lambda x: 1.0)
    Continuation(problem, {"s": 0.0}).advance({"s": 1e6})
    assert len(problem.iterations) < 25


def test_a_fold_stalls_at_a_solved_state_just_before_it():
    problem = Scalar(lambda x: x * (2 - x), lambda x: 2 - 2 * x)
    path = Continuation(problem, {"s": 0.0})
    with pytest.raises(Stalled, match="smallest step"):
        path.advance({"s": 1.7})
    assert 1 - 1e-5 < path.position["s"] == problem.s <= 1
    assert problem.f(problem.x) == pytest.approx(problem.s)


def test_the_callers_tangent_also_serves_the_predictor():
    problem = Scalar(np.sinh, np.cosh)
    path = Continuation(problem, {"s": 0.0})
    for target in -np.arange(1, 11) / 100:
        path.advance({"s": target})
        assert path.tangent({"s": 1.0}) == pytest.approx(1 / np.hypot(1, target))
    assert problem.tangents == 11
    assert max(problem.iterations[1:]) <= 2
