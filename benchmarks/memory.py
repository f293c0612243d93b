"""Peak memory over a long sweep and over many calls of `solve`, on one rank and on two.

Each row is a process of its own. Its growth is the peak at the end over the peak after the first
tenth of the work, on the rank where that ratio is largest.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "studies"))

from harness import salt  # noqa: E402

import firedrake_pnp as pnp  # noqa: E402

POINTS, CALLS, VOLTS = 500, 100, 0.1


def cell(dimension: int) -> pnp.Cell:
    """In 2D the mesh is too coarse for the layer, and is refined."""
    geometry = pnp.Interval(20e-9)
    if dimension == 2:
        import firedrake as fd

        mesh = fd.RectangleMesh(6, 2, 12, 4)
        geometry = pnp.FiredrakeMesh(mesh, 1e-9, names={"left": 1, "right": 2})
    return pnp.Cell(salt(), geometry, {"left": pnp.Electrode(VOLTS), "right": pnp.Reservoir()})


def sweep(dimension: int, note: Callable[[], None]) -> pnp.Result:
    """With checkpoints. It starts at the highest potential, which needs the largest mesh."""
    from firedrake_pnp.parallel import world
    from firedrake_pnp.runs.simulation import Simulation

    keep = Simulation._keep

    def noted(*arguments: object) -> None:
        keep(*arguments)
        note()

    Simulation._keep = noted
    with tempfile.TemporaryDirectory() as folder:
        output = pnp.Output(world().bcast(folder), pictures=False)
        points = pnp.Sweep("left.potential", np.linspace(VOLTS, -VOLTS, POINTS))
        return pnp.solve(cell(dimension), points, probes=[[1e-9] * dimension], output=output)


def calls(dimension: int, note: Callable[[], None]) -> pnp.Result:
    for _ in range(CALLS):
        result = pnp.solve(cell(dimension), probes=[[1e-9] * dimension])
        note()
    return result


WORK = {"sweep": sweep, "calls": calls}


def measure(work: str, dimension: int) -> None:
    from mpi4py.MPI import COMM_WORLD as comm

    peaks, start = [], time.monotonic()

    def note() -> None:
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)

    dofs = WORK[work](dimension, note).summary["dofs"]
    ranks = comm.allgather((peaks[len(peaks) // 10 - 1], peaks[-1]))
    early, late = max(ranks, key=lambda pair: pair[1] / pair[0])
    if comm.rank == 0:
        print(
            f"| {work}, {dimension}D, {dofs:,} unknowns | {comm.size} | {early:.0f} MB "
            f"| {late:.0f} MB | {late / early:.2f} | {time.monotonic() - start:.0f} s |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--dimensions", nargs="+", type=int, choices=[1, 2], default=[1, 2])
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--here", action="store_true", help="measure one row in this process")
    options = parser.parse_args()
    del sys.argv[1:]
    if options.here:
        with pnp.exit_on_error():
            measure(options.work[0], options.dimensions[0])
    else:
        print("| work | ranks | after a tenth | at the end | growth | time |", flush=True)
        print("| --- | --- | --- | --- | --- | --- |", flush=True)
        for work, dimension, ranks in product(options.work, options.dimensions, options.ranks):
            row = [__file__, "--here", "--work", work, "--dimensions", str(dimension)]
            subprocess.run(["mpiexec", "-n", str(ranks), sys.executable, *row], check=True)
