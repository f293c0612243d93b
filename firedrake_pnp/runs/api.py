"""The two front doors: `solve` and `load`."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ..description.analyses.analysis import Analysis
from ..description.case import Case, Probes
from ..description.cell import Cell
from ..description.geometry.shapes import FiredrakeMesh
from ..description.numerics import Numerics
from ..errors import ConvergenceError, InputError, Interrupted, StorageError
from ..files.folder import CHECKPOINT, Folder, Output
from ..parallel import Comm, path_of_root, world
from .program import TIME_LIMIT, Stop, say
from .progress import Progress
from .results import Result

if TYPE_CHECKING:
    from .simulation import Simulation

CHECKPOINT_SECONDS = 3.0
CHECKPOINT_SHARE = 0.08


def solve(
    cell: Cell,
    analysis: Analysis | None = None,
    *,
    numerics: Numerics | None = None,
    probes: Probes = (),
    forces: Sequence[str] = (),
    fields: str = "last",
    output: Output | str | os.PathLike[str] | None = None,
    progress: bool = False,
    comm: "Comm | None" = None,
) -> Result:
    """Solve a cell: at equilibrium as given, or for an analysis such as a `Sweep`.

    `probes` are points, in metres, at which to sample the fields, and `forces` the boundaries whose
    force to report. Files are written only if there is an `output`, which with `fields="all"` gets
    the fields at every point. All ranks of `comm` (by default the mesh's, or the world) must make
    the call.
    """
    case = Case(cell, analysis, numerics or Numerics(), probes, forces, fields=fields).checked()
    if fields == "all" and output is None:
        raise InputError("output.fields", "'all' needs an output folder to write them to")
    if isinstance(cell.geometry, FiredrakeMesh):
        comm = getattr(cell.geometry.mesh, "comm", comm)
    comm = world() if comm is None else comm
    if output is not None and not isinstance(output, Output):
        output = Output(output)
    with ExitStack() as stack:
        folder = stack.enter_context(Folder(output, comm)) if output else None
        stop = None
        if output or Stop.is_in_force():
            stop = stack.enter_context(Stop(output.max_time if output else None))

        from ..files.checkpoints import read_checkpoint
        from ..internals import sharing_headers
        from ..meshing.overview import described
        from .simulation import Simulation

        stack.enter_context(sharing_headers(comm))
        saved = None
        if folder and folder.resumes:
            saved = read_checkpoint(folder.path / CHECKPOINT, comm)
        elif folder and folder.output.restart:
            say(comm, f"no checkpoint in {folder.path}: starting afresh")
        simulation = Simulation(case, comm, saved)
        if progress:
            say(comm, described(simulation.overview))
        if folder and not saved:
            folder.clear()
        bar = stack.enter_context(
            Progress(len(case.request.points), len(simulation.finished), comm, progress)
        )
        return _Supervisor(simulation, folder, stop, bar).complete()


def load(folder: str | os.PathLike[str], comm: "Comm | None" = None) -> Result:
    """The result in an output folder or a checkpoint file, without solving again.

    A potential that was a function of time is not stored, and reads as 0 in its `cell`.
    """
    from ..files.checkpoints import read_checkpoint
    from .simulation import stored_result

    comm = world() if comm is None else comm
    path = path_of_root(comm, Path(folder))
    return stored_result(read_checkpoint(path / CHECKPOINT if os.path.isdir(path) else path, comm))


class _Supervisor:
    """Takes a run through its points, saves it from time to time, and stops it when asked."""

    def __init__(
        self, simulation: "Simulation", folder: Folder | None, stop: Stop | None, bar: Progress
    ) -> None:
        self.simulation, self.folder, self.stop, self.bar = simulation, folder, stop, bar
        self._due = time.monotonic() + CHECKPOINT_SECONDS
        self._outset = simulation.milestone()

    def complete(self) -> Result:
        try:
            self._solve_remaining()
        except (ConvergenceError, Interrupted) as error:
            error.result = self._conclude(str(error), show=isinstance(error, ConvergenceError))
            self.simulation.solver.finish()
            raise
        result = self._conclude("done", show=True)
        self.simulation.solver.finish()
        if self.stop and (noted := Stop.noted_by_any(self.simulation.comm)):
            late = Interrupted(f"stopped by {noted} after the last point; the results are complete")
            late.result = result
            raise late
        return result

    def _solve_remaining(self) -> None:
        from ..internals import is_compiler_failure

        remaining = self.simulation.remaining
        try:
            for index in remaining:
                self.simulation.solve_point(index, self._after_step)
                self._write_piece(index)
                self.bar.show(self.simulation.effort.newton_iterations, new_points=1)
                if index != remaining[-1]:
                    self._due = 0.0 if index == remaining[0] else self._due
                    self._after_step()
        except Exception as error:
            # A terminal or a scheduler signals the compiler too. The step is undone by now.
            if is_compiler_failure(error) and (noted := Stop.noted_by_any(self.simulation.comm)):
                raise self._interruption(noted) from None
            raise

    def _write_piece(self, index: int) -> None:
        """A restart can shift the points, so the checkpoint keeps each one's file."""
        simulation = self.simulation
        if self.folder and simulation.case.fields == "all":
            piece = self.folder.write_piece(simulation.solution, len(simulation.finished) - 1)
            simulation.finished[index]["piece"] = piece

    def _interruption(self, reason: str) -> Interrupted:
        finished, total = len(self.simulation.finished), len(self.simulation.case.request.points)
        advice = "; go on with --restart" if self.folder else ""
        return Interrupted(f"stopped by {reason} after {finished} of {total} points{advice}")

    def _after_step(self) -> None:
        self.bar.show(self.simulation.effort.newton_iterations)
        if not self.stop:
            return
        reason = self.stop.reason()
        if reason == TIME_LIMIT and self.simulation.milestone() == self._outset:
            # Or each restart would stop at the same place.
            reason = None
        votes = self.simulation.comm.allgather((reason, time.monotonic() >= self._due))
        if reason := next((reason for reason, _ in votes if reason), None):
            raise self._interruption(reason)
        if self.folder and votes[0][1]:
            start = time.monotonic()
            self._save("running")
            cost = time.monotonic() - start
            self._due = time.monotonic() + max(CHECKPOINT_SECONDS, cost / CHECKPOINT_SHARE)

    def _save(self, status: str) -> Result:
        from ..files.checkpoints import write_checkpoint
        from ..solvers.garbage import free_petsc_objects

        result = self.simulation.result(status)
        if self.folder:
            try:
                try:
                    write_checkpoint(
                        self.folder.path / CHECKPOINT, self.simulation.snapshot(status)
                    )
                finally:
                    # The tables are small, and may fit where the checkpoint did not.
                    self.folder.write_tables(result, self.simulation.case)
                finished = self.simulation.finished
                if pieces := {k: own["piece"] for k, own in finished.items() if "piece" in own}:
                    self.folder.write_series(self.simulation.case.request.points, pieces)
                free_petsc_objects(self.simulation.comm)
            except StorageError as error:
                error.result = result
                raise
        return result

    def _conclude(self, status: str, show: bool) -> Result:
        self.bar.close()
        result = self._save(status)
        if self.folder and show and result.table:
            self.folder.write_pictures(result, self.simulation.case)
        return result
