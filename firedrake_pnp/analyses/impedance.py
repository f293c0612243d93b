"""Impedance, from the dynamics linearised about an equilibrium or a steady state."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..description.analyses.analysis import Columns
from ..description.analyses.impedance import COLUMNS, Impedance
from ..description.case import Case
from ..description.cell import Cell
from ..fitting.models import SteadyModel
from ..fitting.sensitivity import Neighbour, state_tangent
from ..formulations.dynamic import Dynamic
from ..plotting.figures import panels, unit_for
from ..plotting.style import Figure
from ..solvers.harmonic import Response, corrected, harmonic_response
from ..solvers.nonlinear.continuation import Position
from ..solvers.nonlinear.newton import Effort
from .branch import Branch, assign
from .driver import Memory, Row
from .estimates.adaptive import SAFETY, Callback, Estimate
from .estimates.transport import DIFFUSION, FIELD
from .steady_state import SteadyStateDriver
from .terminals import Terminals

# In 1D, a response is corrected until its impedance changes by less than this, or so many times.
SETTLED, MOST_CORRECTIONS = 1e-5, 3


def response(branch: Branch, name: str, rate: float) -> tuple[complex, np.ndarray]:
    """Return the dimensionless impedance of a boundary, and the state's complex amplitude.

    At a high frequency a Stern layer's charge is a tiny difference, which takes more corrections.
    """
    is_line = branch.formulation.grid.dimension == 1
    try:
        found = harmonic_response(branch.newton, branch.direction(name), rate, corrects=is_line)
        Z = _impedance(branch, name, found)
        for _ in range(MOST_CORRECTIONS if is_line else 0):
            found = corrected(branch.newton, found)
            before, Z = Z, _impedance(branch, name, found)
            if abs(before / Z - 1) < SETTLED:
                break
        return Z, found.amplitude
    finally:
        branch.system.set_parameters({"rate": 0.0})


def _impedance(branch: Branch, name: str, found: Response) -> complex:
    system, (u, terms), rate = branch.system, found, branch.system.values["rate"]
    area, fixed = branch.surfaces.areas[name], branch.surfaces.fixed.get(name)

    def current_of(part: Callable[[np.ndarray], np.ndarray], direction: Position) -> complex:
        """Return what the real or the imaginary part of the response adds to the current."""
        dx, rows = part(u), part(terms.steady)
        ions = system.change_of(f"{name}.current", dx, rows) if name in branch.cell.terminals else 0
        if fixed and name in branch.cell.reservoirs:
            own = np.sum(fixed.shares * part(terms.field_charge)[fixed.entries])
            return ions + 1j * rate * float(system.layout.sum(own))
        charge = (
            system.reaction(fixed, rows) if fixed else area * branch.change(name, dx, direction)
        )
        return ions + 1j * rate * charge / branch.formulation.scales.coupling

    current = current_of(np.real, branch.direction(name)) + 1j * current_of(np.imag, {})
    voltage = complex(*(system.controlled(p).get(f"{name}.potential", 0) for p in (u.real, u.imag)))
    return (voltage if branch.is_controlled(name) else 1) * area / current


class ImpedanceDriver(SteadyStateDriver):
    analysis: Impedance

    def _install(self, formulation: Dynamic, memory: Memory) -> None:
        assign(formulation, {}, [], {"rate": 0.0})
        super()._install(formulation, memory)
        # The branch whose steady state has been found good enough, and its errors.
        self._base: tuple[Branch, dict[str, float]] | None = None

    def estimated(self) -> list[str]:
        return ["current"]

    def solve(self, point: float, after_step: Callback) -> tuple[Row, dict[str, float]]:
        motion, scales, setting = self.motion, self.scales, self.setting(point)
        name, rate = self.analysis.electrode, 2 * math.pi * point * scales.time
        motion.move(scales.parameters(setting), after_step)
        found: list[complex] = []

        def estimate() -> Estimate:
            if self._base is None or self._base[0] is not self.current:
                self._base, base = None, motion.estimate(None)
                is_refined = base.largest > motion.tolerance / SAFETY and not motion.obstacle
                if is_refined or math.isinf(base.largest):
                    found.clear()
                    return base
                self._base = self.current, base.errors
            twin, errors = motion.twin, self._base[1]
            (Z, u), (better, richer) = (response(b, name, rate) for b in (self.current, twin.rich))
            found[:] = [Z]
            gap = richer - twin.embedded(u.real) - 1j * twin.embedded(u.imag)
            cells, own = (twin.energies(x.real) + twin.energies(x.imag) for x in (gap, richer))
            shares = np.add(
                *(cells[k] / max(twin.total(own[k]), 1e-200) for k in (DIFFUSION, FIELD))
            )
            error = max(twin.weight * abs(Z / better - 1), errors["current"])
            return Estimate(
                {"charge": errors["charge"], "current": error},
                lambda: shares,
                energy=lambda: twin.total(shares),
            )

        errors = motion.adapt(estimate, after_step)
        Z = found[0] if found else response(self.current, name, rate)[0]
        Z *= scales.potential / scales.current_density
        row = dict(zip(COLUMNS, (point, Z.real, Z.imag), strict=True))
        has_current = self.case.cell.onsets or not self.case.cell.reservoirs_agree
        return row | (Terminals(self.current).columns(setting) if has_current else {}), errors

    @staticmethod
    def figures(case: Case, table: Columns) -> Iterator[tuple[str, Figure]]:
        frequency, real, imaginary = (table[k][np.argsort(table[COLUMNS[0]])] for k in COLUMNS)
        figure, (whole, arc) = panels(2)
        for axes, size, title in (whole, imaginary, ""), (arc, real, "high frequencies"):
            unit = unit_for(COLUMNS[1], [real, size])
            reach = 1.1 * unit.factor * max(abs(real).max(), abs(size).max())
            axes.plot(unit.factor * real, -unit.factor * imaginary, ".-")
            axes.set(xlabel=f"Re Z ({unit.name})", ylabel=f"−Im Z ({unit.name})", title=title)
            # Equal scales, so that an arc is round.
            left, low = (min(unit.factor * x.min(), -0.03 * reach) for x in (real, -imaginary))
            axes.set(xlim=(left, reach), ylim=(low, reach), aspect="equal")
        yield "nyquist.png", figure
        figure, (magnitude, phase) = panels(2)
        magnitude.loglog(frequency, 1e4 * np.hypot(real, imaginary), ".-")
        magnitude.set(xlabel="frequency (Hz)", ylabel="|Z| (Ω cm²)")
        phase.semilogx(frequency, np.angle(real + 1j * imaginary, deg=True), ".-")
        phase.set(xlabel="frequency (Hz)", ylabel="phase (°)")
        yield "bode.png", figure


class SpectrumModel(SteadyModel):
    """The steady state's derivative is a tangent. A neighbour's response needs its own factors."""

    def neighbour(self, cell: Cell) -> Branch:
        case = self.measured.case_for(cell)
        return Branch(self.formulation(case), case.numerics.petsc, Effort())

    def observe(self, branch: Branch, index: int) -> complex:
        scales = branch.formulation.scales
        rate = 2 * math.pi * self.measured.points.x[index] * scales.time
        Z = response(branch, self.measured.electrode, rate)[0]
        return Z * scales.potential / scales.current_density

    def differentiate(self, index: int, pairs: list[list[Neighbour]]) -> list[complex]:
        found = []
        for pair in pairs:
            dx, ends = state_tangent(self.branch, pair), []
            for each in pair:
                assert isinstance(each.evaluator, Branch)
                each.place(self.branch.system.x + each.offset * dx, {})
                ends.append(self.observe(each.evaluator, index))
            found.append((ends[0] - ends[1]) / (pair[0].offset - pair[1].offset))
        return found
