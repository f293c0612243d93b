"""Solve ordinary 1D cells, drawn at random, with default settings. List any that give trouble."""

import argparse
import gc
import os
import signal
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import firedrake_pnp as pnp

sys.path += [
    str(Path(__file__).resolve().parents[1] / name) for name in ("tests/helpers", "studies")
]

from random_cells import random_case  # noqa: E402

# In seconds, after which a solve counts as failed.
PATIENCE = 60


class Outcome(NamedTuple):
    seconds: float
    name: str
    trouble: str


def give_up(*_: object) -> None:
    raise TimeoutError(f"unfinished after {PATIENCE} s")


def solved(seed: int) -> Outcome:
    """Solve one cell, and time it again if the first solve had to compile kernels."""
    name, cell, analysis = random_case(seed)
    start, compiler = time.process_time(), os.times().children_user
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            signal.alarm(PATIENCE)
            pnp.solve(cell, analysis)
            trouble = [each.message for each in caught if each.category is pnp.AccuracyWarning]
        except Exception as error:
            trouble = [error]
    signal.alarm(0)
    if os.times().children_user > compiler and not trouble:
        return solved(seed)
    return Outcome(time.process_time() - start, name, "; ".join(map(str, trouble)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=range(300))
    parser.add_argument("--verbose", action="store_true", help="list every cell")
    options, outcomes = parser.parse_args(), []
    del sys.argv[1:]
    gc.set_threshold(100_000)  # as the command does
    signal.signal(signal.SIGALRM, give_up)
    for seed in options.seeds:
        outcomes.append(outcome := solved(seed))
        if outcome.trouble or options.verbose:
            print(f"{outcome.name}: {outcome.seconds:.1f} s {outcome.trouble}", flush=True)
    slowest, median = max(outcomes), np.median([each.seconds for each in outcomes])
    print(
        f"{sum(bool(each.trouble) for each in outcomes)} of {len(outcomes)} failed or warned of "
        f"their accuracy. The median took {median:.2f} s, and the slowest {slowest.seconds:.1f} s "
        f"({slowest.name})."
    )


if __name__ == "__main__":
    main()
