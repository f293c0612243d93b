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
    """Where a run writes, and what it does with what is there.

    After `max_time` seconds it stops as it does on a signal. `pictures` covers the plots and
    ParaView's file of the last point. Each plot is saved in all `formats`: png, pdf or svg.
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
    """An output folder, which is locked while it is entered. `saved` is what a restart needs."""

    saved = ""

    def __init__(self, output: Output, comm: Comm) -> None:
        self.output, self.comm = output, comm
        self.path = path_of_root(comm, Path(output.folder))
        self._lock: IO[str] | None = None

    def outputs(self) -> list[str]:
        """All that a run can write. Nothing else in the folder is ever touched."""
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
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._lock = (self.path / ".lock").open("a")
            if not os.access(self.path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            if len(os.fsencode(self.path.absolute())) > os.pathconf(self.path, "PC_PATH_MAX") - 64:
                # No room is left for the names of the files.
                raise OSError(errno.ENAMETOOLONG, os.strerror(errno.ENAMETOOLONG))
        except OSError as error:
            raise InputError(
                str(self.path), f"cannot write to this folder: {error.strerror}"
            ) from None
        try:
            # The system releases the lock when the process ends, however it ends.
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(str(self.path), "another run is writing to this folder") from None
        except OSError:
            pass  # Some cluster file systems have no locks.
        if self.output.restart and (self.path / self.saved).exists():
            return True
        # A run that was stopped before its first checkpoint leaves a summary and no results.
        kept = [
            name for name in self.outputs() if not (self.output.restart and name == "summary.json")
        ]
        if not self.output.overwrite and any((self.path / name).exists() for name in kept):
            options = (
                "has no checkpoint to restart from; use"
                if self.output.restart
                else "use --restart to go on, or"
            )
            raise InputError(
                str(self.path), f"holds earlier results; {options} --overwrite to replace them"
            )
        return False

    def clear(self) -> None:
        def remove() -> None:
            for name in self.outputs():
                (self.path / name).unlink(missing_ok=True)

        self._on_root(remove)

    def _on_root(self, work: Callable[[], None]) -> None:
        try:
            on_root(self.comm, work)
        except OSError as error:
            raise StorageError(
                f"cannot write to {self.path}: {error.strerror}. Earlier files are intact."
            ) from None

    def _replace(self, name: str, content: bytes) -> None:
        partial = self.path / f"{name}.partial"
        try:
            partial.write_bytes(content)
            partial.replace(self.path / name)
        finally:
            partial.unlink(missing_ok=True)

    def write_file(self, name: str, content: bytes) -> None:
        """Replace a file with the root's `content`. All ranks must call it."""
        self._on_root(lambda: self._replace(name, content))

    def write_figures(self, drawn: Callable[[], Iterable["Figure"]]) -> None:
        """Each under its label."""

        def write() -> None:
            for figure, kind in product(drawn(), self.output.formats):
                self._replace(f"{figure.get_label()}.{kind}", figure.image(kind))

        self._on_root(write)


def in_all_formats(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(k.replace(".png", f".{kind}") for k in names for kind in FORMATS))


def csv_bytes(columns: Mapping[str, np.ndarray]) -> bytes:
    text = io.StringIO()
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().encode()
