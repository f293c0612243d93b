"""The voltammogram of `voltammogram_ec.csv` with its double layer, by finite volumes and IDA.

The model is the classical one, with a Stern layer and Butler and Volmer's law outside the diffuse
layer. Fluxes are Scharfetter and Gummel's. Each node has a potential in kT/e, then four
concentrations in mol/m³.

With no argument it must come within 1e-3 of the reference's peak. The reference has no migration
and no resistance, which alone make a difference of 6e-4. So a smaller error, given as the argument,
is measured against this script's own converged solution.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy.constants import N_A, e, epsilon_0, k
from scipy.linalg import solve_banded
from scipy.special import exprel
from sksundae.ida import IDA
from tuning import report_quickest

FARADAY, THERMAL, PERMITTIVITY = e * N_A, k * 298.15 / e, 78.5 * epsilon_0
CHARGES, BULK = np.array([1, 0, 1, -1]), np.array([1.0, 0, 1000, 1001])
DIFFUSIVITIES = np.array([1e-9, 1e-9, 2e-9, 2e-9])
STERN, RATE_CONSTANT, LENGTH = 0.2, 1e-5, 7e-4
REFERENCE = Path(__file__).parents[2] / "tests" / "reference" / "voltammogram_ec.csv"
TIMES, VOLTS, EXACT, _ = np.loadtxt(REFERENCE, delimiter=",", skiprows=1).T


class Cell:
    """Its cells grow quickly through the double layer, and from there by a factor `growth`."""

    def __init__(self, growth: float) -> None:
        layer = np.geomspace(5e-11, 1e-7, 17)
        bulk = layer[-1] * np.cumprod(np.full(500, growth))
        self.widths = np.append(layer, bulk[bulk.cumsum() < LENGTH])
        self.volumes = np.convolve(self.widths, [0.5, 0.5])
        self.conductances = np.outer(1 / self.widths, DIFFUSIVITIES)
        self.outside = int(np.searchsorted(self.widths.cumsum(), 2e-8))

    def residual(self, time: float, y: np.ndarray, rate: np.ndarray, out: np.ndarray) -> None:
        state, rows = y.reshape(-1, 5), out.reshape(-1, 5)
        phi, c, volts = state[:, 0], state[:, 1:], abs(0.6 - 0.1 * time) - 0.3
        rise = phi[1:] - phi[:-1]
        drift, fluxes = rise[:, None] * CHARGES, np.empty((len(rise), 5))
        fluxes[:, 0] = -PERMITTIVITY * THERMAL * rise / self.widths
        fluxes[:, 1:] = self.conductances * ((c[:-1] - c[1:]) / exprel(drift) - drift * c[1:])
        rows[:, 0] = -FARADAY * self.volumes * (c @ CHARGES)
        rows[:, 1:] = self.volumes[:, None] * rate.reshape(-1, 5)[:, 1:]
        rows[:-1] += fluxes
        rows[1:] -= fluxes
        half = np.exp((volts / THERMAL - phi[self.outside]) / 2)
        oxidised = c[0, 0] * np.exp(phi[0] - phi[self.outside])
        reduction = RATE_CONSTANT * (oxidised / half - c[0, 1] * half)
        rows[0, :3] += STERN * (THERMAL * phi[0] - volts), reduction, -reduction
        rows[-1, 0], rows[-1, 1:] = phi[-1], c[-1] - BULK

    def equilibrium(self) -> np.ndarray:
        """Return the state at the first potential, by Newton's method on Gauss's law."""
        phi, rows = np.zeros(len(self.volumes)), np.zeros(5 * len(self.volumes))
        links = PERMITTIVITY * THERMAL / self.widths
        for _ in range(12):
            c = BULK * np.exp(-phi[:, None] * CHARGES)
            self.residual(0.0, y := np.column_stack([phi, c]).ravel(), 0 * rows, rows)
            diagonal = np.append(STERN * THERMAL, links[:-1]) + links
            diagonal += FARADAY * (self.volumes * (c @ CHARGES**2))[:-1]
            band = [np.append(0, -links[:-1]), diagonal, np.append(-links[:-1], 0)]
            phi[:-1] -= solve_banded((1, 1), band, rows[:-5:5])
        return y


def current(growth: float, tolerance: float) -> tuple[np.ndarray, int]:
    """Return the faradaic current at each of the times, and the number of unknowns."""
    cell = Cell(growth)
    start, floors = cell.equilibrium(), np.tile([1, 1, 1, 1000, 1000], len(cell.volumes))
    options = {"linsolver": "band", "lband": 9, "uband": 9, "max_num_steps": 10**4}
    ida = IDA(cell.residual, rtol=tolerance, atol=tolerance * floors, first_step=1e-9, **options)
    if not (found := ida.solve(TIMES, start, 0 * start)).success:
        return np.full_like(TIMES, np.inf), len(start)
    # The product has no charge, so its gradient at the wall gives the rate with no cancellation.
    product, depth = found.y[:, 2::5], cell.widths[: cell.outside].sum()
    slope = (product[:, cell.outside] - product[:, 0]) / depth
    return FARADAY * DIFFUSIVITIES[1] * slope, len(start)


def cycle(exact: np.ndarray, growth: float, tolerance: float) -> tuple[float, int]:
    """Return the largest error over the peak, and the number of unknowns."""
    found, unknowns = current(growth, tolerance)
    return abs(found - exact)[1:].max() / abs(exact).max(), unknowns


if __name__ == "__main__":
    exact, error = (current(1.01, 1e-7)[0], float(sys.argv[1])) if sys.argv[1:] else (EXACT, 1e-3)
    choices = {"growth": [1.02, 1.03, 1.04, 1.05, 1.07, 1.1], "tolerance": [1e-5, 1e-6, 1e-7]}
    report_quickest(partial(cycle, exact), choices, error, repeats=9)
