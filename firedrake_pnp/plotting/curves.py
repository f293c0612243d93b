"""The curves of a sweep."""

from collections.abc import Iterator

import numpy as np

from ..analyses.driver import Driver
from ..analyses.steady_state import SteadyStateDriver
from ..description.analyses.analysis import Columns
from ..description.analyses.sweep import Sweep
from ..description.case import Case
from .figures import RESPONSES, UNITS, curves, scaled
from .style import Figure


def _abscissa(case: Case, table: Columns, column: str) -> tuple[np.ndarray, str]:
    assert isinstance(case.analysis, Sweep)
    (x, title), swept = scaled(column, table[column]), case.cell.parameters[case.analysis.parameter]
    if swept.is_logarithmic:
        return np.log10(x), f"log₁₀ {title}"
    return (1 / x, f"1 / {title.replace('(', '(1/')}") if swept.key.infinite else (x, title)


class SweepSolver(Driver):
    @staticmethod
    def figures(case: Case, table: Columns) -> Iterator[tuple[str, Figure]]:
        assert isinstance(case.analysis, Sweep)
        parameter = case.cell.parameters[case.analysis.parameter]
        is_charge = parameter.column.endswith(RESPONSES)
        suffixes = ("_potential_V", "_N_m2") if is_charge else RESPONSES
        yield "curves.png", curves(*_abscissa(case, table, parameter.column), table, suffixes)


class SteadySweepSolver(SteadyStateDriver):
    @staticmethod
    def figures(case: Case, table: Columns) -> Iterator[tuple[str, Figure]]:
        """A current-voltage curve if a terminal's potential or current is swept."""
        assert isinstance(case.analysis, Sweep)
        cell, driven = case.cell, case.analysis.driven(case.cell)
        column = cell.parameters[case.analysis.parameter].column
        if driven and cell.currents.get(driven, cell.drives[driven]).column == column:
            column = f"{driven}_potential_V"
        name = driven if driven in cell.terminals else cell.terminals[0]
        # A total says more than a mean over the whole of a distant reservoir.
        current = next(k for u in ("A", "A_m", "A_m2") if (k := f"{name}_current_{u}") in table)
        floating = [f"{k}_potential_V" for k in cell.currents]
        per_area = "" if current.endswith("_A") else "_m2"
        shown = [
            current,
            f"conductance_S{per_area}",
            f"{name}_flow_m3_s",
            f"{name}_flow_m2_s",
            *floating,
        ]
        shown += [f"{name}_{ion.name}_flux_mol{per_area}_s" for ion in cell.electrolyte.ions]
        shown += [key for key in table if key.endswith("_N_m2")]
        columns = {k: table[k] for k in shown if k in table and k != column and table[k].any()}
        suffixes = [suffix for suffix in UNITS if suffix not in ("_s", "_m")]
        yield "curves.png", curves(*_abscissa(case, table, column), columns, suffixes)
