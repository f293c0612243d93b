"""Transients whose currents are known exactly, at a laboratory's sizes. Benchmarks use them too."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from devices import FARADAY, THERMAL, conductivity
from reactors import D, cottrell, facing_reservoir, ions, planar, supported, transfer, water
from scipy.special import erfcx
from support import column, reference

import firedrake_pnp as pnp

TOTAL, FARADAIC = "left_current_A_m2", "left_faradaic_current_A_m2"


@dataclass
class Response:
    """The `exact` values of a column. In a voltammogram, errors are relative to their peak."""

    cell: pnp.Cell
    analysis: object
    column: str
    exact: np.ndarray

    def solve(self, numerics=None, **changes):
        return pnp.solve(self.cell, replace(self.analysis, **changes), numerics=numerics)

    def error(self, result):
        return self._relative(result[self.column], self.exact)

    def true_time_error(self, result):
        """Return what `time_error` estimates, from steps that are a hundred times as accurate."""
        mesh = pnp.Numerics(tolerance=1e-4, estimate_error=False)
        with warnings.catch_warnings(action="ignore", category=pnp.AccuracyWarning):
            better = self.solve(mesh, tolerance=self.analysis.tolerance / 100)
        names = [name for name in (TOTAL, FARADAIC) if name in result.table]
        return max(self._relative(result[name], better[name]) for name in names)

    def _relative(self, found, exact):
        if isinstance(self.analysis, pnp.Voltammetry):
            # Its first row comes before the reactions switch on.
            return abs(found - exact)[1:].max() / abs(exact).max()
        # Where the sign alternates, a row counts against its larger neighbour.
        sizes, turns = abs(exact), exact[1:] * exact[:-1] < 0
        across = turns * np.maximum(sizes[1:], sizes[:-1])
        scales = np.max([sizes, np.append(across, 0), np.append(0, across)], axis=0)
        return (abs(found - exact) / scales).max()


def couple_at(standard, rate, length, **electrode):
    reaction = transfer(rate, standard=standard, kinetics="butler-volmer")
    return facing_reservoir(supported(), length, [reaction], **electrode)


def diffusion_limited_step(length=1e-3):
    """The times are long beside that in which the double layer charges through this length."""
    times = np.geomspace(10, 1e4, 7) * length
    cell = planar(length=length, potential=-0.4)
    return Response(cell, pnp.Transient(times), FARADAIC, cottrell(times))


def quasi_reversible_step(overpotential, rate=1e-4):
    """Return Bard and Faulkner's equation 5.5.11. The electrode stays at 0 V, and uncharged."""
    times, half = np.geomspace(0.01, 10, 4), np.exp(-overpotential / THERMAL / 2)
    cell = couple_at(-overpotential, rate, 1e-3)
    exact = -FARADAY * rate * half * 0.1 * erfcx(rate * (half + 1 / half) * np.sqrt(times / D))
    return Response(cell, pnp.Transient(times), FARADAIC, exact)


def rc_decay(concentration=10.0, length=1e-4, volts=1e-4, constants=(1, 3, 6, 10)):
    """Return a small step across the salt's resistance and the double layer's capacitance."""
    salt = water(ions(P=(1, concentration, D), N=(-1, concentration, D)))
    R, C = length / conductivity(salt), pnp.first_integral(salt, 0.0, 0.2)[1]
    cell, constants = facing_reservoir(salt, length, [], potential=volts), np.array(constants)
    return Response(cell, pnp.Transient(R * C * constants), TOTAL, volts / R * np.exp(-constants))


def quasi_reversible_voltammogram():
    """Return the cycle of voltammogram_ec.csv with no following step, in 1 mol/L of salt."""
    exact = column(reference("voltammogram_ec"), "E_current_A_m2")
    cell = planar(1e-5, 7e-4, supported(oxidised=1.0))
    return Response(cell, pnp.Voltammetry("left", [0.3, -0.3, 0.3], 0.1), FARADAIC, exact)


def square_wave(pulses=82, first=0.2, width=0.02):
    """Return pulses of ±25 mV about stairs of 10 mV, each of which adds a current of Cottrell's.

    The first stair is at 0 V, where the cell starts, and `first` above the standard potential.
    """
    stairs = first - 0.01 * (np.arange(pulses) // 2)
    volts, starts = stairs - 0.025 * (-1.0) ** np.arange(pulses), width * np.arange(pulses)
    ends = width * np.arange(1, pulses + 1)
    wave = pnp.Waveform(np.column_stack([starts, ends]).ravel(), np.repeat(volts - first, 2))
    times, reduced = ends - width / 1000, np.diff(1 / (1 + np.exp(volts / THERMAL)), prepend=0)
    exact = [reduced[:k] @ cottrell(t - starts[:k]) for k, t in enumerate(times, start=1)]
    cell = couple_at(-first, pnp.REVERSIBLE, 3e-4, potential=wave)
    return Response(cell, pnp.Transient(times), FARADAIC, np.array(exact))
