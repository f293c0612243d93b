"""The picture of a fit's data beside the model at its starting values."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..description.analyses.fit import Data
from ..description.analyses.quantities import DataPoints
from ..description.case import Case
from ..errors import CaseWarning, ConvergenceError, InputError
from ..files.data.points import named
from ..parallel import Comm
from ..plotting.figures import blank, name_of, unit_for
from ..plotting.style import Figure
from ..runs.simulation import solved
from .api import measured_set
from .models import Model
from .results import legend_of

MOST_PANELS = 12


def starting_values(case: Case, index: int, points: DataPoints, comm: Comm) -> np.ndarray | None:
    """Return what the case gives for a set of its data. If it gives nothing, warn of the cause."""
    assert case.fit
    quick = replace(case, numerics=replace(case.numerics, estimate_error=False))
    try:
        with warnings.catch_warnings(action="ignore"):
            measured = measured_set(quick, case.fit, index, points)
            return Model(measured, lambda each: solved(each, comm), comm).survey(case.cell)
    except (ConvergenceError, InputError) as error:
        doubt = f"a fit cannot start from this case, so the data are drawn alone: {error}"
        warnings.warn(doubt, CaseWarning, stacklevel=1)
        return None


def data_figure(sets: Sequence[tuple[Data, DataPoints, np.ndarray | None]]) -> Figure:
    """Draw a panel for each set of data, with the model's values where there are any."""
    columns = min(len(sets), 3)
    rows = -(-len(sets) // columns)
    drawn = blank(rows, columns, (4.2, 3.6))
    for index, (data, points, predicted) in enumerate(sets):
        frame = drawn.add_subplot(rows, columns, index + 1)
        abscissa, *_, name = named(data, points.x, points.y, points.is_total)
        unit, is_complex = unit_for(name, [abs(points.y)]), np.iscomplexobj(points.y)
        for values, style, label in (points.y, ".", "data"), (predicted, "-", "starting model"):
            if values is not None:
                y = unit.factor * values
                frame.plot(
                    *((y.real, -y.imag) if is_complex else (points.x, y)), style, label=label
                )
        if is_complex:
            frame.set(xlabel=f"Re Z ({unit.name})", ylabel=f"−Im Z ({unit.name})")
        else:
            frame.set(xlabel=f"{name_of(abscissa)} (V)", ylabel=f"{name_of(name)} ({unit.name})")
        frame.set_title(legend_of(index, data), fontsize="medium")
        frame.legend()
    drawn.set_label("data")
    return drawn
