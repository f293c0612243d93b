"""The output folder: one run at a time, and no file ever half written."""

import csv
import errno
import fcntl
import io
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import product
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self

import numpy as np

from ..description.schema import checks
from ..description.schema.keys import Choice, ListOf
from ..errors import InputError, StorageError
from ..parallel import Comm, on_root, path_of_root

if TYPE_CHECKING:
    from ..plotting.style import Figure

FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class Output:
    """Where a run or a fit writes, and what it does with what is there.

    Args:
        folder: The folder, which is made if it is missing.
        restart: Whether to go on from the checkpoint in it, if there is one.
        overwrite: Whether to replace earlier results.
        max_time: The time after which to save and stop, as on a signal, in s.
        pictures: Whether to write the plots, and ParaView's file of the last point.
        formats: The formats that each plot is saved in, among "png", "pdf" and "svg".
    """

    folder: str | os.PathLike[str]
    _: KW_ONLY
    restart: bool = False
    overwrite: bool = False
    max_time: float | None = None
    pictures: bool = True
    formats: Sequence[str] = ("png",)

    def __post_init__(self) -> None:
        listed = [self.formats] if isinstance(self.formats, str) else self.formats
        checks.settle(self, formats=ListOf(Choice(*FORMATS), 10).checked("formats", listed))
        if self.max_time is not None:
            checks.number("max_time", self.max_time, low=0)


class Folder:
    """An output folder, which is locked while it is entered.

    `saved` names the file that a restart needs. Once entered, `resumes` says if one takes place.
    """

    saved = ""

    def __init__(self, output: Output, comm: Comm) -> None:
        self.output, self.comm = output, comm
        self.path = path_of_root(comm, Path(output.folder))
        self._lock: IO[str] | None = None

    def outputs(self) -> list[str]:
        """Name all files that a run can write. Nothing else in the folder is ever touched."""
        return []

    def __enter__(self) -> Self:
        try:
            self.resumes = on_root(self.comm, self._claim)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            self._lock.close()

    def _claim(self) -> bool:
        """Make and lock the folder, refuse to overwrite results, and return whether to resume."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / ".lock").open("a")
            if not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            if len(os.fsencode(self.path.absolute())) > os.pathconf(self.path, "PC_PATH_MAX") - 64:
                # No room is left for the names of the files.
                raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        except OSError as error:
            cause = f"cannot write to this folder: {error.strerror}"
            raise InputError(str(self.path), cause) from None
        try:
            # The system releases the lock when the process ends, however it ends.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(str(self.path), "another run is writing to this folder") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        if self.output.restart and (self.path / self.saved).exists():
            return True
        earlier = {name for name in self.outputs() if (self.path / name).exists()}
        advice = "use --restart to go on, or"
        if self.output.restart:
            # A run that was stopped before its first checkpoint leaves a summary and no results.
            earlier.discard("summary.json")
            advice = "has no checkpoint to restart from; use"
        if earlier and not self.output.overwrite:
            cause = f"holds earlier results; {advice} --overwrite to replace them"
            raise InputError(str(self.path), cause)
        return False

    def clear(self) -> None:
        """Remove the files of an earlier run."""

        def remove() -> None:
            for name in self.outputs():
                (self.path / name).unlink(missing_ok=True)

        self.write_on_root(remove)

    def write_on_root(self, work: Callable[[], None]) -> None:
        """Do some writing on the root rank. If it fails, raise `StorageError` on all."""
        try:
            on_root(self.comm, work)
        except OSError as error:
            message = f"cannot write to {self.path}: {error.strerror}. Earlier files are intact."
            raise StorageError(message) from None

    def replace_file(self, name: str, content: bytes) -> None:
        """Replace a file atomically, from this rank."""
        partial = self.path / f"{name}.partial"
        try:
            partial.write_bytes(content)
            partial.replace(self.path / name)
        finally:
            partial.unlink(missing_ok=True)

    def write_file(self, name: str, content: bytes) -> None:
        """Replace a file with the root's `content`. All ranks must call it."""
        self.write_on_root(lambda: self.replace_file(name, content))

    def write_figures(self, drawn: Callable[[], Iterable["Figure"]]) -> None:
        """Draw figures on the root rank, and save each under its label in all formats."""

        def write() -> None:
            for figure, kind in product(drawn(), self.output.formats):
                self.replace_file(f"{figure.get_label()}.{kind}", figure.image(kind))

        self.write_on_root(write)


def in_all_formats(names: Iterable[str]) -> list[str]:
    """Return the names of files, with each .png also in the other formats of pictures."""
    return list(dict.fromkeys(k.replace(".png", f".{kind}") for k in names for kind in FORMATS))


def csv_bytes(columns: Mapping[str, np.ndarray]) -> bytes:
    text = io.StringIO()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().encode()
