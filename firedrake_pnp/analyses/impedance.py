"""Impedance, from the dynamics linearised about an equilibrium or a steady state."""

import math
from collections.abc import Iterator

import numpy as np

from ..description.analysis import Columns
from ..description.case import Case
from ..description.cell import Cell
from ..description.impedance import COLUMNS, Impedance
from ..formulations.dynamic import Dynamic
from ..solvers.harmonic import harmonic_response
from ..solvers.newton import Effort
from .adaptive import SAFETY, Callback, Estimate
from .branch import Branch, assign
from .dynamics import DynamicSolver
from .figures import Figure, panels, unit_for
from .models import SteadyModel
from .sensitivity import Neighbour, state_tangent
from .solver import Memory, Row
from .terminals import Terminals
from .twin import DIFFUSION, FIELD


def response(branch: Branch, name: str, rate: float) -> tuple[complex, np.ndarray]:
    """The dimensionless impedance of a boundary, and the state's complex amplitude."""
    system, signal = branch.system, branch.direction(name)
    try:
        u = harmonic_response(branch.newton, signal, rate)
        charge = branch.change(name, u.real, signal) + 1j * branch.change(name, u.imag, {})
        current, voltage = 1j * rate * charge / branch.formulation.scales.coupling, 1 + 0j
        if branch.cell.conducts(name):
            # The Jacobian is that of a time step, and has the storage with a real rate.
            stored = system.stored_change(u.real) + 1j * system.stored_change(u.imag)
            added = (1j - 1) * rate * stored
            terminals = Terminals(branch)
            real = terminals.slope(name, u.real, signal, added.real)
            imaginary = terminals.slope(name, u.imag, {}, added.imag)
            current += complex(real[0], imaginary[0]) / terminals.areas[name]
            if terminals.is_controlled(name):
                voltage = complex(real[1], imaginary[1])
    finally:
        system.set_parameters({"rate": 0.0})
    return voltage / current, u


class ImpedanceSolver(DynamicSolver):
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
        has_current = self.case.cell.exchanges or not self.case.cell.reservoirs_agree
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
                assert isinstance(each.gauged, Branch)
                each.place(self.branch.system.x + each.offset * dx, {})
                ends.append(self.observe(each.gauged, index))
            found.append((ends[0] - ends[1]) / (pair[0].offset - pair[1].offset))
        return found
