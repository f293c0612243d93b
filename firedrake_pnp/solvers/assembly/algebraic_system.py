"""A block as a function of arrays, with its Dirichlet conditions.

The residual is F(x) + `rate` · (S(x) - `history`), in which a time step sets the last two.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ...formulations.weak_form import Dirichlet, FluxControl, NodalSum, WeakForm, value_of
from .flat_jacobian import FlatJacobian, is_flat
from .jacobian import Jacobian, NestedJacobian
from .layout import Layout
from .residual import Residual, Terms

# For central differences of the fourth order, whose error is then about that of rounding.
STEP = 2.0**-8


class AlgebraicSystem:
    """Holds the current x, which is also the block's state, and assembles at it only once.

    Every x meets the Dirichlet conditions, so updates vanish at fixed entries. Those that a control
    moves follow its multiplier, whose values are the `unknowns`.
    """

    def __init__(self, weak_form: WeakForm) -> None:
        self.weak_form, self.layout = weak_form, Layout(weak_form)
        self.is_flat = is_flat(weak_form)
        self._rows = Residual(weak_form, self.layout, balances_charge=self.is_flat)
        self.values = {name: value_of(each) for name, each in weak_form.parameters.items()}
        self.x = self.layout.read()
        self.unknowns = self.controlled(self.x)
        self._free_explicit = [name for name in weak_form.explicit if name in self.unknowns]
        self._assign_unknowns()
        self.history: np.ndarray | float = 0.0

        self.fixed = self._joined(list(weak_form.fixed))
        self._driven = [fixed for fixed in weak_form.fixed if fixed.parameter or fixed.law]
        self._driven_entries = self._joined(self._driven)
        self._lifts: dict[str, np.ndarray] = {}
        self._columns: dict[str, np.ndarray] = {}
        self._gradients: dict[str, np.ndarray] = {}
        self._terms: Terms | None = None
        # The state and the parameters of the last Jacobian.
        self.linearised_at: np.ndarray | None = None
        self.linearised_for: dict[str, float] = {}
        self._work = self.layout.vector(), self.layout.vector()

    @cached_property
    def jacobian(self) -> Jacobian:
        return (FlatJacobian if self.is_flat else NestedJacobian)(self.weak_form, self.layout)

    def _indices(self, fixed: Dirichlet | NodalSum) -> np.ndarray:
        return self.layout.slices[fixed.field].start + fixed.entries

    def _joined(self, several: list[Dirichlet]) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *map(self._indices, several)])

    def controlled(self, x: np.ndarray) -> dict[str, float]:
        """The values of the controls' parameters in a state, or their changes in a tangent."""
        names = [control.parameter for control in self.weak_form.controls]
        if not names:
            return {}
        return dict(zip(names, self.layout.comm.bcast(x[-len(names) :].tolist()), strict=True))

    def add_to_controls(self, f: np.ndarray, values: list[float]) -> None:
        if values and self.layout.comm.rank == 0:
            f[-len(values) :] += values

    def set_state(self, x: np.ndarray) -> None:
        if self.weak_form.controls:
            x = self.admissible(x)
        if self.layout.sum(not np.array_equal(x, self.x)):
            self.x, self.unknowns = x.copy(), self.controlled(x)
            self.layout.write(x)
            self._assign_unknowns()
            self._terms = None

    def restore(self, x: np.ndarray) -> None:
        """Set the state to x, with the Dirichlet values of the present parameters."""
        self.set_state(self.admissible(x))

    def _assign_unknowns(self) -> None:
        for name in self._free_explicit:
            self.weak_form.parameters[name].assign(self.unknowns[name])

    @property
    def at(self) -> dict[str, float]:
        """The parameters that are in effect."""
        return self.values | self.unknowns

    def set_parameters(self, values: Mapping[str, float]) -> None:
        if changed := {k: value for k, value in values.items() if value != self.values[k]}:
            self._assign(changed)
            self._terms = None

    def _assign(self, values: Mapping[str, float]) -> None:
        self.values.update(values)
        for name, value in values.items():
            # The checks in `assign` would take a twentieth of a time step in 1D.
            self.weak_form.parameters[name].dat.data[0] = self.unknowns.get(name, value)
        if not values.keys().isdisjoint(self.weak_form.nonlinear):
            self.weak_form.derive(self.values)

    def admissible(self, x: np.ndarray) -> np.ndarray:
        """x with the Dirichlet values of the current parameters."""
        x, at = x.copy(), self.values | self.controlled(x)
        x[self._driven_entries] = 0.0
        for fixed in self._driven:
            value = fixed.law(at) if fixed.law else at.get(fixed.parameter or "", 0.0)
            x[self._indices(fixed)] += value * fixed.shares
        return x

    def boundary_change(self, direction: Mapping[str, float]) -> np.ndarray:
        """That of the Dirichlet values as the parameters move along `direction`."""
        change, stepped = np.zeros(self.layout.size), None
        if any(direction.get(name) for name in [*self.weak_form.nonlinear, *self.unknowns]):
            stepped = self._stepped(direction)
        for fixed in self._driven:
            if fixed.parameter:
                change[self._indices(fixed)] += direction.get(fixed.parameter, 0.0) * fixed.shares
            elif fixed.law and stepped:
                change[self._indices(fixed)] += 1e60 * fixed.law(stepped).imag * fixed.shares
        return change

    def _stepped(self, direction: Mapping[str, float]) -> dict[str, complex]:
        return {name: value + 1e-60j * direction.get(name, 0.0) for name, value in self.at.items()}

    def completed(self, dx: np.ndarray) -> np.ndarray:
        """An update, with the Dirichlet values that its controls move."""
        return dx + self.boundary_change(self.controlled(dx)) if self.unknowns else dx

    def _is_pinned(self, control: FluxControl) -> bool:
        is_held = self.values.get(control.release, 1) < 1 or control.at_rest == "parameter"
        return is_held and not self.values["rate"]

    def _is_empty(self, control: FluxControl) -> bool:
        """Say whether the control keeps its store at zero, and ignores its target."""
        return control.at_rest == "store" and not self.values["rate"]

    def _miss(self, control: FluxControl, steady: np.ndarray) -> float:
        """Return a control's row of F, given the other rows."""
        functionals = self.weak_form.functionals
        if self._is_pinned(control):
            return self.unknowns[control.parameter] - self.values.get(control.parameter, 0.0)
        if self._is_empty(control):
            return self.reading(functionals[control.store], steady)
        target = self.values[control.target] * control.target_factor
        return self.reading(functionals[control.flux], steady) - target

    def _assembled(self) -> Terms:
        """Assemble F and S. The controls' rows are sums of other rows."""
        terms, functionals = self._rows(), self.weak_form.functionals
        if controls := self.weak_form.controls:
            misses = [self._miss(each, terms.steady) for each in controls]
            charges = [
                self.functional(each.flux, terms.stored)
                + each.store_factor * self.reading(functionals[each.store], terms.steady)
                for each in controls
            ]
            self.add_to_controls(terms.steady, misses)
            self.add_to_controls(terms.stored, charges)
        return terms

    def terms(self) -> Terms:
        """Return F and S at the present state. The caller must not change them."""
        if self._terms is None:
            self._terms = self._assembled()
        return self._terms

    def _sum_of(self, terms: Terms) -> np.ndarray:
        return terms.steady + self.values["rate"] * (terms.stored - self.history)

    def free_residual(self) -> np.ndarray:
        """Return the residual with the reactions in its fixed entries."""
        return self._sum_of(self.terms())

    def residual(self) -> np.ndarray:
        f = self.free_residual()
        f[self.fixed] = 0.0
        return f

    def stored_rates(self) -> np.ndarray:
        """Return dS/dt, as the rest of the equations give it."""
        steady, rates = self.terms().steady, np.zeros_like(self.x)
        controls = slice(self.layout.tail.start + len(self.weak_form.conditions), None)
        for part in [controls, *(self.layout.slices[name] for name in self.weak_form.storage)]:
            rates[part] = -steady[part]
        return rates

    def is_linearised(self) -> bool:
        """Say whether the Jacobian is that of the present state and parameters."""
        if self.linearised_at is None or self.linearised_for != self.values:
            return False
        return self.linearised_at is self.x or self.layout.norm(self.x - self.linearised_at) < 1e-11

    def linearise(self) -> None:
        if self.is_linearised():
            return
        self.jacobian.assemble()
        source, image = self._work
        self._columns = {name: self._column(name) for name in self._free_explicit}
        self._gradients = {
            name: self._gradient(g) for name, g in self.weak_form.functionals.items()
        }
        rows = list(map(self._control_row, self.weak_form.controls))
        for name in [*self.weak_form.lifted, *self.unknowns]:
            source.array_w[:] = lift = self.boundary_change({name: 1.0})
            self.jacobian.matrix.mult(source, image)
            self._lifts[name] = image.array_r.copy()
            self.add_to_controls(self._lifts[name], [self.layout.dot(row, lift) for row in rows])
        if rows:
            columns = [self._lifts[name] + self._columns.get(name, 0) for name in self.unknowns]
            self.jacobian.add_controls(rows, columns)
        self.jacobian.constrain()
        self.linearised_at, self.linearised_for = self.x, dict(self.values)

    def _column(self, name: str) -> np.ndarray:
        """Return the derivative by an explicit parameter, of all rows but the controls'.

        A long step keeps all the digits of the linear rows. A Stern layer needs them, since at a
        high frequency its charge is a tiny difference.
        """
        column, near, far = (self._difference(name, step) for step in (1.0, STEP, 2 * STEP))
        nonlinear = (4 * near - far) / 3
        for field in self.weak_form.surface_fields:
            column[self.layout.slices[field]] = nonlinear[self.layout.slices[field]]
        return column

    def _difference(self, name: str, step: float) -> np.ndarray:
        constant, value = self.weak_form.parameters[name], self.at[name]
        try:
            constant.assign(above := value + step)
            change = self._rows().steady
            constant.assign(below := value - step)
            return (change - self._rows().steady) / (above - below)
        finally:
            constant.assign(value)

    def _gradient(self, gauge: Dirichlet | NodalSum) -> np.ndarray:
        (source, image), indices = self._work, self._indices(gauge)
        if isinstance(gauge, NodalSum):
            row = np.zeros(self.layout.size)
            row[indices] = 1e60 * gauge.parts(self.x[indices] + 1e-60j, self.at).imag
        else:
            source.set(0.0)
            source.array[indices] = gauge.shares
            self.jacobian.matrix.multTranspose(source, image)
            row = image.array_r.copy()
        if self._columns:
            self.add_to_controls(row, [self._own_slope(gauge, name) for name in self.unknowns])
        return row

    def _own_slope(self, gauge: Dirichlet | NodalSum, name: str) -> float:
        """The derivative by a control's parameter, with all the fields held."""
        if isinstance(gauge, Dirichlet):
            return self.reaction(gauge, self._columns[name]) if name in self._columns else 0.0
        parts = gauge.parts(self.x[self._indices(gauge)] + 0j, self._stepped({name: 1.0}))
        return 1e60 * float(self.layout.sum(parts.imag.sum()))

    def _control_row(self, control: FluxControl) -> np.ndarray:
        if self._is_pinned(control):
            row = np.zeros(self.layout.size)
            self.add_to_controls(row, [float(name == control.parameter) for name in self.unknowns])
            return row
        if self._is_empty(control):
            return self._gradients[control.store]
        weight = self.values["rate"] * control.store_factor
        return self._gradients[control.flux] + weight * self._gradients[control.store]

    def sensitivity(self, direction: Mapping[str, float]) -> np.ndarray:
        """∂F/∂s as the parameters move along `direction`. Needs `linearise` first."""
        lifted = sum(direction.get(name, 0.0) * self._lifts[name] for name in self.weak_form.lifted)
        return self._explicit_change(direction) + lifted

    def terms_change(self, dx: np.ndarray, direction: Mapping[str, float]) -> Terms:
        """Return the derivatives of F and S as the state and the parameters move.

        They are free of the rounding in the matrix's largest entries. The conditions' rows are
        left at zero. Needs `linearise` first.
        """
        (steady, stored, charge), moves = self._rows.change(dx), self.controlled(dx)
        for name, column in self._columns.items():
            steady += moves[name] * column
        if direction:
            steady += self._explicit_change(direction)
        controls = self.weak_form.controls
        fluxes = [
            moves[each.parameter]
            if self._is_pinned(each)
            else self.change_of(each.store if self._is_empty(each) else each.flux, dx, steady)
            for each in controls
        ]
        charges = [
            self.functional(each.flux, stored)
            + each.store_factor * self.change_of(each.store, dx, steady)
            for each in controls
        ]
        self.add_to_controls(steady, fluxes)
        self.add_to_controls(stored, charges)
        return Terms(steady, stored, charge)

    def change_of(self, name: str, dx: np.ndarray, rows: np.ndarray) -> float:
        """Return a gauge's change along dx, which changes the equations' rows by `rows`."""
        is_meter = isinstance(self.weak_form.functionals[name], NodalSum)
        return self.functional_change(name, dx) if is_meter else self.functional(name, rows)

    def tangent_residual(self, tangent: np.ndarray, direction: Mapping[str, float]) -> np.ndarray:
        """Return the derivative of the residual, as `terms_change` gives its parts."""
        steady, stored, _ = self.terms_change(tangent, direction)
        return steady + self.values["rate"] * stored

    def _explicit_change(self, direction: Mapping[str, float]) -> np.ndarray:
        change, weak_form = np.zeros(self.layout.size), self.weak_form
        targets = [
            -direction.get(each.parameter, 0.0)
            if self._is_pinned(each)
            else -direction.get(each.target, 0.0) * each.target_factor * (not self._is_empty(each))
            for each in weak_form.controls
        ]
        self.add_to_controls(change, targets)
        for name in weak_form.explicit:
            if direction.get(name) and name not in self.unknowns:
                change += direction[name] * self._column(name)
        exact = {*weak_form.lifted, *weak_form.explicit}
        exact.update(*((each.target, each.release) for each in weak_form.controls))
        moving = {k: rate for k, rate in direction.items() if rate and k not in exact}
        if moving:
            # Where F is linear the difference is exact. Elsewhere it only serves the predictor.
            is_linear = moving.keys().isdisjoint(weak_form.nonlinear)
            step = 1.0 if is_linear else 1e-6
            before, values = self.free_residual(), {name: self.values[name] for name in moving}
            if not is_linear:
                self.layout.write(self.x + step * self.boundary_change(moving))
            self._assign({name: values[name] + step * rate for name, rate in moving.items()})
            try:
                change += (self._sum_of(self._assembled()) - before) / step
            finally:
                self._assign(values)
                if not is_linear:
                    self.layout.write(self.x)
        return change

    def reaction(self, fixed: Dirichlet, residual: np.ndarray | None = None) -> float:
        """The flux through a Dirichlet boundary, from the weak residual."""
        residual = self.free_residual() if residual is None else residual
        return float(self.layout.sum((residual[self._indices(fixed)] * fixed.shares).sum()))

    def reading(self, gauge: Dirichlet | NodalSum, residual: np.ndarray | None = None) -> float:
        if isinstance(gauge, Dirichlet):
            return self.reaction(gauge, residual)
        return float(self.layout.sum(gauge.parts(self.x[self._indices(gauge)], self.at).sum()))

    def functional(self, name: str, rows: np.ndarray | None = None) -> float:
        """Its value, or else what a term of the equations with these `rows` adds to it."""
        gauge = self.weak_form.functionals[name]
        return (
            0.0 if rows is not None and isinstance(gauge, NodalSum) else self.reading(gauge, rows)
        )

    def functional_change(self, name: str, dx: np.ndarray) -> float:
        """Its change with x, to first order. Needs `linearise` first."""
        return self.layout.dot(self._gradients[name], dx)
