"""Measure the ratios of docs/performance.md and print them as a table. Keep the machine idle."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Row = tuple[str, str, str, str]


def measure(
    name: str, ranks: int = 1, environment: dict[str, str] | None = None, **arguments: Any
) -> Any:
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [
        *launcher,
        sys.executable,
        str(Path(__file__).with_name("measure.py")),
        name,
        json.dumps(arguments),
    ]
    environment = {"OMP_NUM_THREADS": "1", **os.environ, **(environment or {})}
    output = subprocess.run(
        command, env=environment, check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    return json.loads(output.splitlines()[-1])


def ratio(work: str, ours: float, theirs: float, limit: float, unit: str = "s") -> Row:
    verdict = "met" if ours / theirs <= limit else "MISSED"
    return (
        work,
        f"{ours:.3g} / {theirs:.3g} {unit}",
        f"{ours / theirs:.2f}",
        f"≤ {limit:.2g}, {verdict}",
    )


def iterations(work: str, figures: Any) -> Row:
    verdict = "met" if figures["iterations"] <= 15 else "MISSED"
    return (
        f"{work}: Krylov iterations a step",
        f"{figures['dofs']:,} unknowns",
        f"{figures['iterations']:.1f}",
        f"≤ 15, {verdict}",
    )


def curve() -> Iterator[Row]:
    figures = measure("capacitance_curve")
    baseline = figures.pop("solve_bvp")
    for name, ours in figures.items():
        work = f"curve, {name} (error {ours['error']:.0e}) / solve_bvp ({baseline['error']:.0e})"
        yield ratio(work, ours["seconds"], baseline["seconds"], 1 if "reduced" in name else 2)


def interval() -> Iterator[Row]:
    figures = measure("closed_interval")
    baseline = figures.pop("primitive")
    for name, ours in figures.items():
        for key, part in [("seconds", "whole call"), ("solve_seconds", "solves alone")]:
            work = f"closed interval, {name} (error {ours['error']:.0e}) / primitive"
            work += f" ({baseline['error']:.0e}), {part}"
            yield ratio(work, ours[key], baseline[key], 1 / 3 if name == "full" else 0.1)


def step() -> Iterator[Row]:
    baseline = measure("scalar_problem", cells=32)["seconds"]
    for name, limit in [("reduced", 3), ("full", 10)]:
        ours = measure("newton_step", dimension=3, formulation=name, cells=32, repeats=4)
        work = f"Newton step in the cube, {name} / scalar solve"
        yield ratio(work, ours["seconds"], baseline, limit)
        yield ratio(
            f"{work}, with set-up and predictor", ours["seconds_with_set_up"], baseline, limit
        )


def scaling() -> Iterator[Row]:
    for dimension, name, sizes in [
        (2, "reduced", (316, 1000)),
        (3, "reduced", (46, 100)),
        (2, "full", (156, 500)),
        (3, "full", (28, 62)),
    ]:
        small, large = (
            measure("newton_step", dimension=dimension, formulation=name, cells=n) for n in sizes
        )
        work = f"{dimension}D {name}, {large['dofs']:,} / {small['dofs']:,} unknowns"
        costs = [1e6 * run["seconds"] / run["dofs"] for run in (large, small)]
        yield ratio(f"{work}: time a step and unknown", *costs, 1.3, "µs")
        yield ratio(
            f"{work}: memory an unknown", large["bytes"] / 1e3, small["bytes"] / 1e3, 1.3, "kB"
        )
        yield iterations(f"{dimension}D {name}", large)


def ranks() -> Iterator[Row]:
    for dimension, name, cells in [(2, "reduced", 500), (3, "full", 40)]:
        one, two = (
            measure("newton_step", n, dimension=dimension, formulation=name, cells=cells, repeats=2)
            for n in (1, 2)
        )
        yield ratio(
            f"2 ranks / 1, {dimension}D {name}, {one['dofs']:,} unknowns",
            two["seconds"],
            one["seconds"],
            1 / 1.7,
        )


def compilation() -> Iterator[Row]:
    seconds = []
    for ions in (6, 2):
        with tempfile.TemporaryDirectory() as empty:
            caches = ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR", "XDG_CACHE_HOME")
            seconds.append(
                measure("first_solve", environment=dict.fromkeys(caches, empty), ions=ions)[
                    "seconds"
                ]
            )
    yield ratio("first compilation, 6 ions / 2", *seconds, 2.5)


def graded() -> Iterator[Row]:
    for dimension, degree, potential, tolerance in [
        (2, 2, 5, 1e-4),
        (2, 4, 5, 1e-6),
        (3, 2, 1, 1e-2),
        (3, 2, 5, 1e-2),
        (3, 3, 3, 1e-2),
    ]:
        figures = measure(
            "newton_step",
            dimension=dimension,
            formulation="full",
            cells=None,
            degree=degree,
            potential=potential,
            tolerance=tolerance,
            multigrid=True,
            repeats=0,
        )
        yield iterations(f"graded {dimension}D full, degree {degree}, at ∓{potential}", figures)


def main() -> None:
    groups = {
        group.__name__: group
        for group in (curve, interval, step, scaling, ranks, compilation, graded)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    chosen = parser.parse_args().only
    print("| work | measured | ratio | target |\n| --- | --- | --- | --- |")
    for name in chosen:
        for row in groups[name]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
