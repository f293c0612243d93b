"""The time steps of a branch, and the same steps at a higher degree, which give their error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ..description.cell import APPLIED_FIELD
from ..description.transient import Evolution
from ..formulations.dynamic import Dynamic
from ..solvers.continuation import Position
from ..solvers.stepping import Clock, Control, Stepper
from .adaptive import Estimate
from .branch import Branch
from .estimate import named, surface_errors
from .motion import Motion
from .terminals import Terminals
from .twin import DIFFUSION, FIELD, VISCOSITY

# In Debye times, a time too short for anything stored to change.
INSTANT = 1e-7
# The cells' shares of the error are added up at every so many steps.
SAMPLED = 4
# The error of a linear ion is relative to at least this share of its typical concentration.
LEAST_FACTOR = 0.1


class Charges:
    """What each boundary of a branch responds with, as a stepper's gauges."""

    def __init__(self, branch: Branch) -> None:
        self.branch, self.names = branch, [*branch.cell.surfaces, *branch.cell.reservoirs]

    def values(self) -> np.ndarray:
        return np.array([self.branch.response(name) for name in self.names])

    def changes(self, dx: np.ndarray, direction: Position) -> np.ndarray:
        return np.array([self.branch.change(name, dx, direction) for name in self.names])


def debye_time(branch: Branch) -> float:
    return branch.typical_capacitance**-2 / 4


def step_control(branch: Branch, analysis: Evolution, start: Position) -> Control:
    formulation, capacitance, cell = branch.formulation, branch.typical_capacitance, branch.cell
    assert isinstance(formulation, Dynamic)
    scales, relaxation = formulation.scales, debye_time(branch)
    first = analysis.shortest_time() / scales.time
    instant = INSTANT * min(relaxation, 10 * first)
    if (wait := analysis.least_wait(cell) / scales.time) > 1e4 * relaxation:
        # No row is near a jump, so the fast changes after one need not be followed.
        instant = INSTANT * wait
    # A density's last digit is a charge, whose potential grows with the square of the cell's size.
    bulks = [
        cell.electrolyte,
        *(each.electrolyte(cell.electrolyte) for each in cell.openings.values()),
    ]
    densest = max(bulk.gross_concentration for bulk in bulks)
    densest += max((abs(gel.fixed_charge or 0.0) for gel in cell.gels.values()), default=0.0)
    charge = (
        2e-16
        * scales.coupling
        * densest
        / cell.electrolyte.solvent_concentration
        * formulation.extent
    )
    noise = {"potentials": charge * formulation.extent, "gauges": charge}
    watched = {"potentials": ["phi", "mu"]}
    floors = {"potentials": 1e-5, "gauges": 1e-5 * capacitance}
    chosen, linear = {}, formulation.mixture.linear
    if linear.any():
        watched["factors"], floors["factors"] = ["mu"], LEAST_FACTOR
        chosen = {("potentials", "mu"): ~linear, ("factors", "mu"): linear}
    if formulation.inertia:
        field = max(abs(start[p.variable]) for p in APPLIED_FIELD) or 0.01 * capacitance
        slip = field / (scales.coupling * scales.viscosity)  # at a wall at kT/e
        watched["velocity"], floors["velocity"] = ["velocity"], 0.01 * slip
    return Control(analysis.tolerance, instant, watched, floors, noise, relaxation, chosen)


def stepper_of(
    branch: Branch, drive: Callable[[float], Position], control: Control, saved: Mapping[str, Any]
) -> Stepper:
    clock = Clock(**saved) if saved else Clock(0.0, 0.0)
    return Stepper(branch.newton, drive, Charges(branch), control, clock)


def total_currents(branch: Branch, clock: Clock) -> dict[str, float]:
    """Through each electrode and terminal, of the ions and the changing field together."""
    terminals = Terminals(branch, is_solved=bool(clock.last_length))
    cell, names = branch.cell, Charges(branch).names
    per_rate = {k: branch.surfaces.areas[k] / branch.formulation.scales.coupling for k in names}
    currents = {k: per_rate[k] * clock.rates[names.index(k)] for k in cell.electrodes}
    for k in cell.reservoirs:
        currents[k] = terminals.current(k) + per_rate[k] * clock.stage_rates[names.index(k)]
    # The electrodes' rates are a step ahead in order, and the reservoirs gain what they gained.
    gain = sum(
        currents[k] - per_rate[k] * clock.stage_rates[names.index(k)] for k in cell.electrodes
    )
    shares = {k: abs(currents[k]) for k in cell.reservoirs if not terminals.is_controlled(k)}
    for name, share in shares.items():
        currents[name] -= gain * share / (sum(shares.values()) or 1.0)
    for name in cell.exchanges:
        currents[name] = currents.get(name, 0.0) + terminals.current(name)
    return currents


class Shadow:
    """A stepper's follower, on the twin. `passed` has the ions that each terminal has passed."""

    def __init__(self, motion: Motion, leader: Stepper, memory: Mapping[str, Any]) -> None:
        self.motion, self.twin, self.leader = motion, motion.twin, leader
        rich = self.twin.rich
        self.stepper = stepper_of(rich, leader.drive, leader.control, memory.get("clock", {}))
        self.passed: dict[str, float] = memory.get(
            "passed", dict.fromkeys(rich.cell.terminals, 0.0)
        )
        self._dissipated: np.ndarray | float = 0.0
        self._steps = 0

    def memory(self) -> dict[str, Any]:
        multipliers = [float(multiplier) for multiplier in self.twin.fine.multipliers]
        return {
            "clock": asdict(self.stepper.clock),
            "passed": self.passed,
            "multipliers": multipliers,
        }

    def switch(self, time: float) -> None:
        self.stepper.switch(time)

    def follow(self, stop: float, changes: Sequence[np.ndarray]) -> None:
        length, terminals = stop - self.stepper.clock.time, Terminals(self.motion.current, False)
        self.stepper.follow(stop, [self.twin.embedded(change) for change in changes])
        for name in self.passed:
            self.passed[name] += length * float(abs(terminals.fluxes(name)).sum())
        self._steps += 1
        if self._steps % SAMPLED == 0:
            self._dissipated += length * self.twin.energies(self.twin.difference())[DIFFUSION]

    def estimate(self, typical_time: float | None) -> Estimate:
        """A current that has died away counts against its mean so far.

        With a `typical_time`, one that has not yet set in counts against what diffuses in that.
        """
        twin, primal, clock = self.twin, self.motion.current, self.leader.clock
        cell, coupling = primal.cell, primal.formulation.scales.coupling
        time = clock.time or debye_time(primal)
        moved = max(clock.travelled["gauges"], self.leader.control.floors["gauges"])
        rates = [c.mean_rates if c.last_length else c.rates for c in (clock, self.stepper.clock)]
        ours, better = (Terminals(each, bool(clock.last_length)) for each in (primal, twin.rich))
        misses, typical = [0.0], {}
        least = 0.0
        if typical_time:
            supplies = [self.motion.supply(k) * primal.surfaces.areas[k] for k in cell.exchanges]
            least = 0.3 * min(supplies, default=0.0) / typical_time**0.5
        for name, *pair in zip(Charges(primal).names, *rates, strict=True):
            per_rate = primal.surfaces.areas[name] / coupling
            miss, size = per_rate * (pair[0] - pair[1]), per_rate * max(abs(pair[1]), moved / time)
            if name in ours.names:
                fluxes = better.fluxes(name)
                gaps = ours.fluxes(name) - fluxes
                miss = max(abs(miss + gaps @ primal.formulation.mixture.charges[:-1]), *abs(gaps))
                size = max(size, abs(fluxes).sum(), self.passed[name] / time)
                typical[name] = size = max(size, least, self.motion.least_current(name))
                misses.append(self.motion.potential_error(name))
            if cell.boundaries[name].is_conductor:
                misses.append(float(abs(miss) / size))
        errors = named(surface_errors(primal, twin.rich, None)[0], None)
        errors |= {"current": max(misses), "flow": self.motion.flow_error(typical)}

        def indicators() -> np.ndarray:
            cells = twin.energies(twin.difference())
            shares = twin.shares(cells[DIFFUSION]) + twin.shares(cells[FIELD])
            shares += twin.shares(self._dissipated + 0 * shares)
            return max(errors.values()) * shares + errors["flow"] * twin.shares(cells[VISCOSITY])

        # A jump takes an instant, whose effect differs between the degrees.
        floor = 0.0 if clock.last_length else 1e3 * INSTANT
        largest, steps = max(errors.values()), self.leader.control.tolerance
        if self.motion.tolerance < largest < steps and twin.distance() < 1e-3 * largest:
            # Short steps in long cells magnify rounding, which is no loss below the steps' error.
            floor = steps
        return Estimate(twin.weighed(errors), indicators, floor, twin.distance)
