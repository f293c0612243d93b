"""Measure the errors on users' meshes that docs/meshes.md gives. It also runs under mpiexec."""

import argparse
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path += [
    str(Path(__file__).resolve().parents[1] / name) for name in ("tests/helpers", "studies")
]

from known_answers import trial  # noqa: E402
from support import disc_cell, drawn, salt  # noqa: E402

import firedrake_pnp as pnp  # noqa: E402
from firedrake_pnp.parallel import on_root, world  # noqa: E402


def show(*cells: object) -> None:
    if world().rank == 0:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def devices(path: Path) -> None:
    electrode, reservoir = pnp.Electrode(0.5), pnp.Reservoir()
    radial = pnp.Cell(salt(), pnp.Sphere(1e-6, 2e-6), {"inner": electrode, "outer": reservoir})
    flat, curved = pnp.first_integral(salt(), 0.5)[0], pnp.solve(radial)["inner_charge_C_m2"][0]

    def sphere(order: int) -> pnp.Cell:
        geometry = pnp.MeshFile(drawn.shell(1, 6, order).save(path), 1e-6)
        return pnp.Cell(salt(), geometry, {"wall": electrode, "bulk": reservoir})

    show("mesh", "unknowns", "error of Q", "estimate", "time")
    for name, make, exact in [
        ("disc", lambda: disc_cell(path), flat),
        ("sphere, straight", lambda: sphere(1), curved),
        ("sphere, order 2", lambda: sphere(2), curved),
    ]:
        cell, start = on_root(world(), make), time.monotonic()
        result = pnp.solve(cell)
        errors = abs(result["wall_charge_C_m2"][0] / exact - 1), result["charge_error"][0]
        seconds = f"{time.monotonic() - start:.0f} s"
        show(name, f"{result.summary['dofs']:,}", *(f"{e:.1e}" for e in errors), seconds)


def seeded(path: Path, seeds: range) -> None:
    groups = defaultdict(list)
    for seed in seeds:
        try:
            found = trial(seed, path, world())
        except pnp.ConvergenceError as error:
            show(f"seed {seed}", error)
            continue
        groups["as drawn" if "drawn" in found.kind else found.kind].append(found)
        if found.is_misleading:
            show(f"seed {seed}", found)
    show("mesh", "cases", "warned", "misleading", "worst error / tolerance, unwarned")
    for kind, trials in sorted(groups.items()):
        worst = max((t.error / t.tolerance for t in trials if not t.has_warned), default=np.nan)
        counts = sum(t.has_warned for t in trials), sum(t.is_misleading for t in trials)
        show(kind, len(trials), *counts, f"{worst:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=["devices", "seeded"])
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 200], metavar=("FIRST", "END"))
    options = parser.parse_args()
    del sys.argv[1:]
    with pnp.exit_on_error(), tempfile.TemporaryDirectory() as folder:
        file = Path(world().bcast(folder), "mesh.msh")
        if options.part != "seeded":
            devices(file)
        if options.part != "devices":
            seeded(file, range(*options.seeds))
