"""A section of the page of errors, and what all topics need to measure one."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from firedrake_pnp.parallel import world


class Row(NamedTuple):
    """A case, what it is compared with, its error, and the run's own estimate of that."""

    case: str
    reference: str
    error: float
    estimate: float | None = None


class Section(NamedTuple):
    """A table of the page. The docstring of `rows` is the text above it."""

    title: str
    headings: tuple[str, ...]
    rows: Callable[[], Iterator[tuple]]


def section(title: str, headings: tuple[str, ...] = Row._fields) -> Callable[..., Section]:
    """Return a decorator that makes a section of a function that yields its rows."""
    return lambda rows: Section(title, headings, rows)


def relative_error(found: ArrayLike, exact: ArrayLike) -> float:
    """Return the largest relative error, leaving out the points where the exact value is zero."""
    found, exact = np.atleast_1d(found, exact)
    return float(abs(found[exact != 0] / exact[exact != 0] - 1).max())


def worst(rows: Iterable[Row]) -> Row:
    """Return the row with the largest error."""
    return max(rows, key=lambda row: row.error)


@contextmanager
def scratch_file(name: str) -> Iterator[Path]:
    """Yield a path in a temporary folder, the same on all ranks."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(world().bcast(folder), name)
        world().barrier()
