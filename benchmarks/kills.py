"""Kill a run with SIGKILL at seeded moments, restart it on other ranks, and compare its table.

Every other kill waits for a checkpoint to be half written.
"""

import argparse
import csv
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).resolve().parents[1] / "tests" / "data" / "point_ions.toml"
# Each rank leaves its process id, because mpiexec's death alone does not kill it at once.
LAUNCHER = (
    "import os, pathlib, sys; pathlib.Path(sys.argv[1], f'{os.getpid()}.pid').touch();"
    "from firedrake_pnp.cli.command import main; main(sys.argv[2:])"
)


@dataclass
class Report:
    kills: int = 0
    during_writes: int = 0
    runs: int = 0
    deviation: float = 0.0


def launch(folder: Path, name: str, ranks: int) -> subprocess.Popen:
    for stale in folder.glob("*.pid"):
        stale.unlink()
    run = ["run", folder / "case.toml", "-o", folder / name, "--restart", "--quiet"]
    command = ["mpiexec", "-n", str(ranks), sys.executable, "-c", LAUNCHER, folder, *run]
    with (folder / "log").open("w") as log:
        return subprocess.Popen(
            command, env=dict(os.environ), stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )


def table(path: Path) -> np.ndarray:
    with path.open() as file:
        return np.array([row[:3] for row in csv.reader(file)][1:], dtype=float)


def wait_for_moment(process: subprocess.Popen, run: Path, in_write: bool, delay: float) -> None:
    started = time.time()

    def is_fresh(name: str) -> bool:
        with suppress(FileNotFoundError):
            return (run / name).stat().st_mtime > started
        return False

    while process.poll() is None and not is_fresh(
        "checkpoint.h5.partial" if in_write else "summary.json"
    ):
        time.sleep(0.0005)
    time.sleep(delay)


def trial(folder: Path, kills: int, seed: int, points: int = 1501) -> Report:
    rng, report, ranks = random.Random(seed), Report(), 1
    text = EXAMPLE.read_text(encoding="utf-8").replace("points = 101", f"points = {points}")
    # No estimate and so no refinement: all runs have one mesh.
    text = text.replace("tolerance = 1e-6", "estimate_error = false").split("[output]")[0]
    (folder / "case.toml").write_text(text, encoding="utf-8")
    if launch(folder, "unbroken", 1).wait():
        raise RuntimeError((folder / "log").read_text())
    expected = table(folder / "unbroken" / "results.csv")
    while True:
        run = folder / f"run{report.runs}"
        ranks = rng.choice([count for count in (1, 2, 3) if count != ranks])
        process = launch(folder, run.name, ranks)
        if report.kills < kills:
            in_write = report.kills % 2 == 1
            # Between writes, the wait grows with the run, so that the kill comes before its end.
            delay = rng.uniform(0, 0.01 if in_write else points / 375)
            wait_for_moment(process, run, in_write, delay)
            if process.poll() is None:
                for pid in folder.glob("*.pid"):
                    with suppress(ProcessLookupError):
                        os.kill(int(pid.stem), signal.SIGKILL)
                process.wait()
                report.kills += 1
                report.during_writes += (run / "checkpoint.h5.partial").exists()
                continue
        if process.wait():
            raise RuntimeError((folder / "log").read_text())
        found = table(run / "results.csv")
        if not np.array_equal(found[:, 0], expected[:, 0]):
            raise RuntimeError(f"rows are missing or repeated in {run}")
        scale = np.maximum(abs(expected), 1e-2)  # the charge passes through zero
        report.deviation = max(report.deviation, float((abs(found - expected) / scale).max()))
        report.runs += 1
        if report.kills >= kills:
            return report


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outcome = trial(Path(scratch), options.kills, options.seed)
    print(outcome)
    sys.exit(outcome.deviation > 1e-8)
