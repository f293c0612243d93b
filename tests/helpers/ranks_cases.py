"""Solves some cases on all ranks: `ranks_cases.py FOLDER`. test_parallel.py compares them."""

import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[2] / "studies"))

from support import HAS_NETGEN, geometries, half_cell, paper_cell, plates, salt  # noqa: E402

import firedrake_pnp as pnp  # noqa: E402

FIXED = pnp.Numerics(estimate_error=False)
CASES = {
    "interval": (half_cell(), pnp.Sweep("left.potential", [0.5, -1.0]), FIXED, [0, 1e-10, 20e-9]),
    "box": (
        paper_cell(geometries.cube(), {"cathode": -1, "anode": 1}),
        pnp.Sweep("anode.potential", [1.0]),
        pnp.Numerics(cells=6, degree=1, estimate_error=False),
        [[0, 0, 0], [0.3, 0.6, 1]],
    ),
    "annulus": (
        paper_cell(geometries.annulus(1.0), {"inner": -1, "outer": 1}),
        pnp.Sweep("outer.potential", [1.0]),
        pnp.Numerics(tolerance=0.02, estimate_error=False),
        [[1, 0], [0, -1.02], [np.sqrt(2), np.sqrt(2)]],
    ),
    "transient": (plates(potential=0.05), pnp.Transient([1e-11, 1e-10]), FIXED, [1e-9]),
    "impedance": (plates(potential=0.05), pnp.Impedance("left", [1e7]), FIXED, [1e-9]),
    "flow": (
        pnp.Cell(
            salt(),
            pnp.Rectangle([8e-9, 4e-9]),
            {"bottom": pnp.ChargedWall(-0.02), "left": pnp.Reservoir(), "right": pnp.Reservoir()},
        ),
        pnp.Flow([1e6, 0]),
        pnp.Numerics(cells=6, estimate_error=False),
        [[1e-9, 1e-9], [4e-9, 2e-9], [7.5e-9, 3e-9]],
    ),
}
if not HAS_NETGEN:
    del CASES["annulus"]

if __name__ == "__main__":
    folder = Path(sys.argv.pop())
    with pnp.exit_on_error():
        for name, (cell, analysis, numerics, probes) in CASES.items():
            output = pnp.Output(folder / name, pictures=name in ("interval", "annulus"))
            pnp.solve(cell, analysis, numerics=numerics, probes=probes, output=output)
