"""Linear-sweep and cyclic voltammetry: the current as a potential is swept at a steady rate."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated

import numpy as np

from ...errors import InputError
from ..boundaries.electrode import POTENTIAL, Electrode
from ..cell import Cell
from ..numerics import Numerics
from ..schema import checks, handles
from ..schema.keys import ListOf, Positive
from ..schema.waveform import Waveform
from .analysis import BoundaryName
from .requirements import check_counter_electrode
from .transient import DEFAULT_TOLERANCE, STEP_TOLERANCE, Evolution

SCAN_RATE = Positive("scan rate", 1e-9, 1e15)


@dataclass(frozen=True)
class Voltammetry(Evolution):
    """A voltammogram: a transient in which an electrode's potential changes at a steady rate.

    It starts from the equilibrium at the first potential, with all reactions at electrodes off.

    Args:
        electrode: The name of the electrode that is swept.
        potentials: The start, any turning points, and the end, in V. Each gets a row of results.
        scan_rate: The rate of the sweep, in V/s.
        step: The change of the potential between the other rows, in V.
        tolerance: The relative error that each time step may add.
    """

    electrode: Annotated[str, BoundaryName()]
    potentials: Annotated[Sequence[float], ListOf(POTENTIAL.fixed, 10_000, least=2)]
    scan_rate: Annotated[float, SCAN_RATE]
    step: Annotated[float, Positive("potential", 1e-9, 1e6)] = 2e-3
    _: KW_ONLY
    tolerance: Annotated[float, STEP_TOLERANCE] = DEFAULT_TOLERANCE
    files = ("curves.png", "voltammogram.png")

    def __post_init__(self) -> None:
        super().__post_init__()
        legs = abs(np.diff(self.potentials))
        if not (np.diff(self.corners) > 1e-12 * self.corners[-1]).all():
            raise InputError("potentials", "each must differ from the one before")
        if np.ceil(legs / self.step - 1e-6).sum() >= checks.MAX_POINTS:
            raise InputError("step", f"makes more rows than the limit of {checks.MAX_POINTS}")
        if self.corners[-1] > 1e9:
            raise InputError("scan_rate", "makes the sweep last longer than the limit of 1e9 s")

    @property
    def corners(self) -> np.ndarray:
        """The times at which it reaches its `potentials`, in s."""
        return np.append(0.0, np.cumsum(abs(np.diff(self.potentials)))) / self.scan_rate

    @cached_property
    def points(self) -> Sequence[float]:
        interval, times = self.step / self.scan_rate, [0.0]
        for start, stop in pairwise(self.corners.tolist()):
            count = int(np.ceil((stop - start) / interval - 1e-6))
            times += [*(float(f"{start + k * interval:.15g}") for k in range(1, count)), stop]
        return times

    def applied(self, cell: Cell) -> Cell:
        checks.choice("voltammetry.electrode", self.electrode, cell.electrodes)
        old = cell.boundaries[self.electrode]
        if not isinstance(old, Electrode) or old.current is not None:
            raise InputError("voltammetry.electrode", "must be an electrode with no given current")
        new = replace(old, potential=Waveform(self.corners.tolist(), self.potentials))
        return replace(cell, boundaries={**cell.boundaries, self.electrode: new})

    def check(self, cell: Cell, numerics: Numerics | None = None) -> None:
        check_counter_electrode(cell, "voltammetry.electrode", self.electrode)
        super().check(cell, numerics)

    def start(self, cell: Cell) -> dict[str, float]:
        """Return the setting before t = 0, in which every potential is on already."""
        setting = cell.setting()
        potentials = map(handles.potential, cell.boundaries)
        return super().start(cell) | {key: setting[key] for key in potentials if key in setting}

    def typical_time(self, cell: Cell) -> float:
        return min(cell.electrolyte.thermal_voltage / self.scan_rate, self.points[-1])
