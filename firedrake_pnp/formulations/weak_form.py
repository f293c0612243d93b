"""What a formulation hands to the solvers."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_type

from ..description.schema.parameters import Values

Expr: TypeAlias = ufl.core.expr.Expr
Equation = Callable[[Expr], ufl.Form]


def value_of(constant: fd.Constant) -> float:
    """Return a scalar constant's value, a hundred times sooner than `float`, which asks UFL."""
    return float(constant.values()[0])


@dataclass(frozen=True, eq=False)
class Dirichlet:
    """Dirichlet values, at `entries` of this rank's flattened values of a field.

    They follow `parameter`, or a `law` of the nonlinear parameters that takes complex numbers too,
    or with neither stay as they are. Where boundaries meet, `shares` divides a node among them.
    """

    field: str
    entries: np.ndarray
    parameter: str | None = None
    shares: np.ndarray | float = 1.0
    law: Callable[[Values], np.ndarray] | None = None


@dataclass(frozen=True, eq=False)
class NodalSum:
    """The sum of `parts`, a function of a field's `entries`, one by one, and of the parameters.

    It must take complex numbers too.
    """

    field: str
    entries: np.ndarray
    parts: Callable[[np.ndarray, Values], np.ndarray]


# A number that is read off a state: a reaction at Dirichlet values, or a sum over nodes.
Functional = Dirichlet | NodalSum


class Condition(NamedTuple):
    """A `functional` equals `factor` times the parameter `target`. With none, the unknown does."""

    functional: str
    target: str
    factor: float


@dataclass(frozen=True)
class FluxControl:
    """Makes a `parameter` an unknown, such that a flux through its boundary is given.

    The gauge `flux`, and the rate of change of the gauge `store` times `store_factor`, add up to
    the parameter `target` times `target_factor`. If there is a parameter `release`, then in a
    steady state in which that is below 1, the unknown just keeps its parameter's value. If
    nothing can carry a steady flux, `at_rest` says which is zero instead: "store" or "parameter".
    """

    parameter: str
    flux: str
    store: str
    store_factor: float
    target: str
    target_factor: float
    release: str = ""
    at_rest: str = ""

    def condition(self, at: Values) -> Condition:
        """Return its equation at these parameters, but for the rate of change of the store."""
        if not at["rate"] and (self.at_rest == "parameter" or at.get(self.release, 1) < 1):
            return Condition("", self.parameter, 1.0)
        if not at["rate"] and self.at_rest == "store":
            return Condition(self.store, self.target, 0.0)
        return Condition(self.flux, self.target, self.target_factor)


@dataclass(frozen=True, eq=False)
class Diffusion:
    """Says that a vector field's own block is close to `mobility` ⊗ `stiffness`, a constant."""

    field: str
    mobility: np.ndarray
    stiffness: ufl.Form
    entries: np.ndarray


@dataclass(frozen=True, eq=False)
class Transport:
    """Says that all fields share their nodes, but for a `velocity`, if there is one of that name.

    Eliminating that adds about the form `mass` to the block of the field that has the `pressure`.
    """

    velocity: str
    pressure: str
    mass: Callable[[Expr, Expr], ufl.Form]


@dataclass(frozen=True, eq=False)
class ChargeBalance:
    """The balances of a vector `field`, summed with these `charges`, to replace one of them.

    A density's last digit is a charge, whose potential grows with the square of the cell's size.
    So the `storage` of this sum is not the ions' charge, but ∇·D, which Gauss's law makes the same.
    It replaces the `component` at the `nodes`, at all of which that law is an equation.
    """

    field: str
    charges: np.ndarray
    component: int
    nodes: np.ndarray
    storage: Equation

    @cached_property
    def entries(self) -> np.ndarray:
        """Those of the field's flattened values whose rows are replaced."""
        return len(self.charges) * self.nodes + self.component

    def combine(self, rows: np.ndarray) -> None:
        """Put the sum in the place of the component, in the field's flattened rows."""
        rows[self.entries] = (rows.reshape(-1, len(self.charges)) @ self.charges)[self.nodes]

    def tests(self, own: Expr, total: Expr) -> Expr:
        """Return the field's test function, with which `total` then tests the sum."""
        return own + fd.Constant(self.charges) * total


@dataclass(frozen=True, eq=False)
class WeakForm:
    """A nonlinear system in a mixed space: some fields, then multipliers in R.

    Each field has an equation, a function of its test function, and may have a `storage` whose
    time derivative adds to that. The `surface_fields` are fixed but for a few nodes. Each
    multiplier has a condition, an integrand whose integral must vanish, but for the last ones,
    which belong to the `controls`.
    `surface_conditions` adds integrals over surfaces to those, given a test function for each.

    A gauge is a sum of the equations' residuals at Dirichlet entries, weighted by its `shares`,
    or else a meter. Tangents are exact for the `lifted` parameters, which enter through Dirichlet
    values. They are good to nine digits for the `explicit` ones, in which the equations of the
    `surface_fields` may be nonlinear. The equations are linear in all other parameters but those of
    `nonlinear`, from which `derive` sets some constants. `mend` improves a poor iterate of Newton's
    method in place, given the flattened values of its fields.

    The rest helps the solvers. `slaved` maps a field that is a pointwise function of the first one
    to its change, given that one's. The last component of the field `gauge` is a pressure, whose
    constant only a condition may fix. At a `rate` that is `regular_above`, the storage fixes all
    other constants. At one that is `unaided_above`, no condition keeps the amounts.
    """

    state: fd.Function
    fields: Mapping[str, fd.Function]
    multipliers: Sequence[fd.Function]
    equations: Mapping[str, Equation]
    conditions: Sequence[Expr]
    dx: ufl.Measure
    parameters: Mapping[str, fd.Constant]
    fixed: Sequence[Dirichlet]
    nonlinear: Sequence[str] = ()
    lifted: Sequence[str] = ()
    functionals: Mapping[str, Functional] = field(default_factory=dict)
    explicit: Sequence[str] = ()
    controls: Sequence[FluxControl] = ()
    surface_conditions: Callable[[Sequence[Expr]], ufl.Form] = lambda tests: 0
    derive: Callable[[Values], None] = lambda values: None
    mend: Callable[[Mapping[str, np.ndarray]], None] | None = None
    slaved: Mapping[str, Callable[[Expr], Expr]] = field(default_factory=dict)
    diffusion: Diffusion | None = None
    is_strongly_coupled: bool = False
    gauge: str | None = None
    transport: Transport | None = None
    storage: Mapping[str, Equation] = field(default_factory=dict)
    charge_balance: ChargeBalance | None = None
    surface_fields: Sequence[str] = ()
    regular_above: float = math.inf
    unaided_above: float = math.inf

    @property
    def dimension(self) -> int:
        return int(self.dx.ufl_domain().topological_dimension)

    def finish(self, form: ufl.Form) -> ufl.Form:
        """Take the derivatives in `form`, which shows whether it is empty or constant."""
        return ufl.algorithms.expand_derivatives(form)

    def in_time(self, name: str, test: Expr) -> ufl.Form:
        """Return a field's equation, with `rate` times its storage for the time derivative."""
        steady = self.equations[name](test)
        if name not in self.storage:
            return steady
        return steady + self.parameters["rate"] * self.storage[name](test)

    def tested_conditions(self, tests: Sequence[Expr]) -> ufl.Form:
        inside = sum(g * v for g, v in zip(self.conditions, tests, strict=False))
        return inside * self.dx + self.surface_conditions(tests) if self.conditions else 0

    def is_constant(self, form: ufl.Form) -> bool:
        """Whether a finished form depends on neither the state nor the parameters."""
        constants = {id(constant) for constant in extract_type(form, fd.Constant)}
        return not form.coefficients() and constants.isdisjoint(map(id, self.parameters.values()))

    def residual(self) -> ufl.Form:
        """The whole system as one form on the mixed space."""
        tests = fd.TestFunctions(self.state.function_space())
        count = len(self.fields)
        terms = [self.in_time(name, v) for name, v in zip(self.fields, tests, strict=False)]
        return self.finish(sum(terms) + self.tested_conditions(tests[count:]))
