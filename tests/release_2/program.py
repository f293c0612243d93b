"""A user's program for the second release, 10dc0e0, whose runs are stopped part of the way.

`python program.py FOLDER`, with that release, made `numbers.json` and the checkpoints beside it.
Do not change it: test_release.py holds every later release to it.
"""

import json
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import firedrake_pnp as pnp

HERE = Path(__file__).parent
IONS = [
    pnp.Ion("Ox", 1, 0.1, diffusivity=1e-9),
    pnp.Ion("Red", 0, 0.0, diffusivity=1e-9),
    pnp.Ion("K", 1, 1000.0, diffusivity=2e-9),
    pnp.Ion("Cl", -1, 1000.1, diffusivity=2e-9),
]
COUPLE = pnp.Electrolyte(
    IONS,
    temperature=298.15,
    relative_permittivity=78.5,
    solvent_concentration=55e3,
    model="classical",
)
TRANSFER = pnp.ElectrodeReaction(
    {"Ox": 1}, {"Red": 1}, standard_potential=0.0, rate_constant=1e-5, kinetics="butler-volmer"
)
METAL = pnp.Electrode(-0.1, stern_capacitance=0.2, reactions=[TRANSFER])
CELL = pnp.Cell(COUPLE, pnp.Interval(3e-4), {"left": METAL, "right": pnp.Reservoir()}, flow=False)
# Each analysis, and the rows that are finished in its checkpoint.
STORED = {
    "transient": (pnp.Transient([0.01, 0.1, 1.0]), 1),
    "voltammogram": (pnp.Voltammetry("left", [0.1, -0.15, 0.0], 0.1, 0.05), 3),
    "sweep": (pnp.Sweep("left.potential", [0.0, -0.1, -0.2]), 2),
}


def stop_between_two_rows(analysis, rows, output):
    """Run for a short time, again and again, until so many `rows` are finished."""
    while True:
        try:
            pnp.solve(CELL, analysis, output=output)
        except pnp.Interrupted as stopped:
            if len(stopped.result.table.get("time_s", ())) >= rows:
                return


def store(folder):
    numbers = {}
    for name, (analysis, rows) in STORED.items():
        numbers[name] = {k: v.tolist() for k, v in pnp.solve(CELL, analysis).table.items()}
        with tempfile.TemporaryDirectory() as scratch:
            output = pnp.Output(scratch, restart=True, pictures=False)
            if name == "voltammogram":
                stop_between_two_rows(analysis, rows, replace(output, max_time=0.5))
            else:
                key = "times" if name == "transient" else "values"
                first = replace(analysis, **{key: getattr(analysis, key)[:rows]})
                pnp.solve(CELL, first, output=output)
            for _ in range(3 if name == "transient" else 0):
                with suppress(pnp.Interrupted):
                    pnp.solve(CELL, analysis, output=replace(output, max_time=0))
            shutil.copy(Path(scratch, "checkpoint.h5"), folder / f"{name}.h5")
    (folder / "numbers.json").write_text(json.dumps(numbers, indent=0) + "\n")


if __name__ == "__main__":
    target = Path(sys.argv.pop())
    with pnp.exit_on_error():
        store(target)
