"""A voltammogram in IUPAC's convention: the potential rises to the right, and oxidation is up."""

import numpy as np
from matplotlib.axes import Axes

from ..analyses.transients.voltammetry import peaks
from ..description.analyses.voltammetry import Voltammetry
from ..description.case import Case
from ..description.schema import outputs
from ..description.schema.outputs import Columns
from .figures import panels, scaled, unit_for
from .style import Figure


def voltammogram(case: Case, table: Columns) -> Figure:
    """Draw the cycles over each other, any forward and reverse currents, and the last peaks."""
    sweep = case.analysis
    assert isinstance(sweep, Voltammetry)
    potential = outputs.potential(sweep.electrode)
    current = outputs.most_total_current(sweep.electrode, table)
    V, across = scaled(potential, table[potential])
    total, up = scaled(current, table[current])
    cycles = table.get("cycle", np.ones(len(V), dtype=int))
    figure, (axes,) = panels(1)
    axes.axhline(0, color="0.8", linewidth=0.8)
    _draw_cycles(axes, V, total, cycles)
    if sweep.amplitude:
        factor = unit_for(current, [table[current]]).factor
        for part, colour in ("forward", "C2"), ("reverse", "C3"):
            own = table[outputs.most_total_current(f"{sweep.electrode}_{part}", table)]
            axes.plot(V, factor * own, "--", color=colour, linewidth=1, label=part)
    for peak in peaks(case, table):
        row = int(np.argmin(abs(table["time_s"] - peak["time_s"])))
        if cycles[row] == cycles[-1]:
            axes.plot(V[row], total[row], "o", color="C1", markersize=4)
            label = f"      {peak['potential_V']:.3f} V"
            axes.annotate(label, (V[row], total[row]), fontsize="small")
    if sweep.amplitude or cycles[-1] > 1:
        axes.legend()
    pace = f"{sweep.frequency:g} Hz" if sweep.frequency else f"{sweep.scan_rate:g} V/s"
    title = pace if sweep.technique == "linear" else f"{sweep.technique}, {pace}"
    axes.set(xlabel=across, ylabel=up, title=title)
    return figure


def _draw_cycles(axes: Axes, V: np.ndarray, current: np.ndarray, cycles: np.ndarray) -> None:
    """Draw later cycles darker, and show the direction of the first."""
    ends = np.append(np.flatnonzero(np.diff(cycles)), len(V) - 1)
    for number, (start, end) in enumerate(zip([0, *ends], ends, strict=False), start=1):
        is_named = len(ends) > 1 and number in (1, len(ends))
        look = {"color": "C0", "alpha": 1 - 0.8 * (len(ends) - number) / len(ends)}
        label = f"cycle {number}" if is_named else None
        axes.plot(V[start : end + 1], current[start : end + 1], label=label, **look)
    if (count := ends[0] + 1) > 8:
        for at in count // 8, 5 * count // 8:
            head, tail = ((V[k], current[k]) for k in (at + 1, at))
            axes.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": "C0"})
