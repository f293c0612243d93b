"""Tables of errors against known answers, which come from the tests."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path

import firedrake_pnp as pnp
from firedrake_pnp.parallel import world

ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT / "tests" / "helpers"), str(ROOT / "studies")]
devices, reactors = import_module("devices"), import_module("reactors")
reference = import_module("support").reference

# What was compared, its error, and the estimate of that.
Row = tuple[str, float, float]


def worst(rows: Iterable[Row]) -> Row:
    return max(rows, key=lambda row: row[1])


def main(parts: Mapping[str, Callable[[], Iterator[Row]]], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().only
    del sys.argv[1:]
    with pnp.exit_on_error():
        warnings.filterwarnings("ignore", "the mixture is compressed")
        say = print if world().rank == 0 else lambda *_, **__: None
        say("| case | error | estimate | time |\n| --- | --- | --- | --- |")
        start = time.monotonic()
        for label, error, estimate in (row for name in chosen for row in parts[name]()):
            seconds, start = time.monotonic() - start, time.monotonic()
            say(f"| {label} | {error:.1e} | {estimate:.1e} | {seconds:.0f} s |", flush=True)
