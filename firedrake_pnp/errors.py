"""The errors and warnings that users meet. Each is raised on all ranks together."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class PnpError(Exception):
    """The base of all the package's errors.

    Attributes:
        exit_status: The status with which the command line exits on this error.
        result: The points that were finished before it, or a fit's best values, or None.
    """

    exit_status = 1
    result: Any = None


class InputError(PnpError, ValueError):
    """The input is wrong.

    Args:
        key: Where it is wrong, in the case file's terms. It may be empty.
        cause: Why it is wrong.
    """

    exit_status = 2

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause

    def within(self, section: str) -> "InputError":
        """Return the same error, with its key placed in a section of the case file."""
        dot = "" if self.key[:1] in ("", "[") else "."
        return InputError(f"{section}{dot}{self.key}", self.cause)


class ConvergenceError(PnpError):
    """A requested point could not be reached."""

    exit_status = 3


class ResolutionError(ConvergenceError):
    """A layer is thinner than the automatic mesh can resolve."""


class Interrupted(PnpError):
    """A signal or the time limit stopped the run, after a checkpoint."""

    exit_status = 4


class StorageError(PnpError):
    """Results could not be written. What was on disk before is intact."""

    exit_status = 5


class AccuracyWarning(UserWarning):
    """The estimated error is above the tolerance."""


class CaseWarning(UserWarning):
    """The case is solved as given, but may not be what was meant."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown word: the nearest known one, and all of them."""
    known = list(known)
    nearest = get_close_matches(word[:100], known, n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}(known: {', '.join(known) or 'none'})"
