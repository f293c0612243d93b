"""How a program on several ranks speaks, stops and ends."""

import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NoReturn

from ..errors import (
    AccuracyWarning,
    CaseWarning,
    ConvergenceError,
    InputError,
    Interrupted,
    PnpError,
    StorageError,
)
from ..parallel import Comm, world
from .progress import Progress
from .release import untested_release

SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
TIME_LIMIT = "the time limit"


def say(comm: Comm, message: str) -> None:
    """Print a message once, from rank 0, on the standard error stream."""
    if comm.rank == 0:
        print(Progress.line_break() + message, file=sys.stderr, flush=True)


class _Signalled(KeyboardInterrupt):
    """A signal raises this wherever the program is, and no `except Exception` catches it."""


class Stop:
    """A context in which a signal is noted, for `reason` to give. With `at_once` it also raises.

    The innermost context decides, and all share what was noted. Leaving one raises `Interrupted` if
    a signal has had no effect yet.
    """

    _signal: str | None = None
    _has_had_effect = False
    _entered: ClassVar[list["Stop"]] = []

    def __init__(self, max_time: float | None = None, at_once: bool = False) -> None:
        self._deadline = time.monotonic() + (float("inf") if max_time is None else max_time)
        self._at_once = at_once
        self._handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Stop":
        if self._at_once and Stop._signal:
            raise _Signalled
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in SIGNALS}
        Stop._entered.append(self)
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        Stop._entered.remove(self)
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        noted = Stop._signal
        is_owed = noted and not Stop._has_had_effect
        stops_now = is_owed and (error is None or _may_come_from_a_signal(error))
        if stops_now or isinstance(error, Interrupted):
            Stop._has_had_effect = True
        if not Stop._entered:
            Stop._signal = None
        if stops_now:
            raise Interrupted(f"stopped by {noted}") from error

    def _note(self, number: int, _: object) -> None:
        if number == signal.SIGINT and Stop._signal == "SIGINT":
            # A second Ctrl-C does not wait for the step to end.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            signal.raise_signal(signal.SIGINT)
        Stop._signal, Stop._has_had_effect = signal.Signals(number).name, False
        if self._at_once and self in Stop._entered:
            raise _Signalled

    @staticmethod
    def is_in_force() -> bool:
        return bool(Stop._entered)

    @staticmethod
    def noted_by_any(comm: Comm) -> str | None:
        return next(filter(None, comm.allgather(Stop._signal)), None)

    def reason(self) -> str | None:
        return Stop._signal or (TIME_LIMIT if time.monotonic() >= self._deadline else None)


def _may_come_from_a_signal(error: BaseException) -> bool:
    """Return whether an error may be that of a compiler or a mesh reader which a signal ended."""
    is_verdict = isinstance(error, ConvergenceError | Interrupted | StorageError)
    return isinstance(error, Exception | _Signalled) and not is_verdict


@contextmanager
def exit_on_error(source: str = "") -> Iterator[None]:
    """Wrap a program's body, so that an error ends all ranks with one message and its exit status.

    A signal does so too: in `solve` after the current step, and elsewhere at once. Warnings are
    shown once, by rank 0.

    Args:
        source: What messages about bad input name as its origin, such as a file.
    """
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    os.environ.setdefault("FIREDRAKE_DISABLE_OPTIONS_LEFT", "1")
    with Stop(), warnings.catch_warnings():
        comm, show = world(), warnings.showwarning

        def show_once(message: Any, category: type[Warning], *where: Any) -> None:
            if category in (AccuracyWarning, CaseWarning):
                say(comm, f"warning: {message}")
            elif comm.rank == 0:
                show(message, category, *where)

        warnings.showwarning = show_once  # type: ignore[assignment]
        if doubt := untested_release():
            say(comm, f"warning: {doubt}")
        try:
            with Stop(at_once=True):
                yield
        except (Exception, _Signalled) as error:
            _end(comm, error, source)


def _end(comm: Comm, error: BaseException, source: str) -> NoReturn:
    # The other ranks may be waiting for this one, for ever.
    is_shared = _all_arrive(comm)
    noted = Stop.noted_by_any(comm) if is_shared else Stop._signal
    if noted and _may_come_from_a_signal(error):
        error = Interrupted(f"stopped by {noted}")
    status = error.exit_status if isinstance(error, PnpError) else 1
    if comm.rank == 0 or not is_shared:
        if not isinstance(error, PnpError):
            traceback.print_exception(error)
        else:
            label = "" if isinstance(error, Interrupted) else "error: "
            where = f"{source}: " if source and isinstance(error, InputError) else ""
            label = label if is_shared else f"error on rank {comm.rank}: "
            print(f"{label}{where}{error}", file=sys.stderr, flush=True)
    if not is_shared:
        comm.Abort(status)
    sys.exit(comm.bcast(status))


def _all_arrive(comm: Comm, seconds: float = 10.0) -> bool:
    """Return whether every rank has met an error too, by messages that no collective can match."""
    from mpi4py import MPI

    tag, deadline = 32_001, time.monotonic() + seconds

    def complete(requests: list[Any]) -> bool:
        while not MPI.Request.Testall(requests):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True

    if comm.rank:
        return complete([comm.Isend(b"", 0, tag), comm.Irecv(bytearray(), 0, tag)])
    others = range(1, comm.size)
    return complete([comm.Irecv(bytearray(), rank, tag) for rank in others]) and complete(
        [comm.Isend(b"", rank, tag) for rank in others]
    )
