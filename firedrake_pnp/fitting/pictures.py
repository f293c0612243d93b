"""Pictures of measurements beside a model, from tables such as those of a `FitResult`."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from ..description.analyses.fit import Data
from ..description.schema.outputs import Columns
from ..plotting.figures import as_text, blank, name_of, panels, scaled, unit_for
from ..plotting.style import Figure, styled


def legend_of(index: int, data: Data) -> str:
    """Return the name of a set of data in a picture: its file's, or else its number."""
    name = str(data.path or f"set {index}").replace("\\", "/").rpartition("/")[2]
    return as_text(name).lstrip("_")


def data_figure(tables: Sequence[Columns], labels: Sequence[str]) -> Figure:
    """Draw a panel for each set of data, with the starting model if its table has one."""
    looks = {"data": {"label": "data"}, "model": {"label": "starting model"}}
    with styled():
        figure, frames = panels(len(tables), (4.2, 3.6), columns=min(len(tables), 3))
        for axes, table, label in zip(frames, tables, labels, strict=True):
            _draw_set(axes, table, [table], looks)
            axes.set_title(label, fontsize="medium")
    figure.set_label("data")
    return figure


def fit_figure(tables: Sequence[Columns], labels: Sequence[str], rms_relative: float) -> Figure:
    """Draw a column for each kind of data: the data and the model above, the misfits below."""
    kinds = list(dict.fromkeys(map(tuple, tables)))
    with styled():
        figure = blank(1, len(kinds), (4.2, 4.2))
        frames = figure.subplots(2, len(kinds), squeeze=False, height_ratios=[3, 1])
        for index, (table, label) in enumerate(zip(tables, labels, strict=True)):
            top, bottom = frames[:, kinds.index(tuple(table))]
            alike = [each for each in tables if tuple(each) == tuple(table)]
            look = {"color": f"C{index}"}
            _draw_set(top, table, alike, {"data": look | {"label": label}, "model": look})
            x, title = scaled(*next(iter(table.items())))
            for values, marker in zip(_parts(table, "residual"), ".x", strict=False):
                bottom.plot(x, 100 * values, marker, **look)
            bottom.axhline(0, color="0.7", linewidth=0.8)
            scale = "log" if "residual_imag" in table else "linear"
            bottom.set(xlabel=title, ylabel="misfit (%)", xscale=scale)
        rms = f"{100 * rms_relative:.3g} % rms off"
        figure.suptitle(f"points: data; lines: the model, {rms}", fontsize="medium")
    figure.set_label("fit")
    return figure


def _parts(table: Columns, prefix: str) -> list[Any]:
    """Return the columns that begin with a prefix: one, or a real and an imaginary part."""
    return [values for name, values in table.items() if name.startswith(prefix)]


def _draw_set(
    axes: Axes, table: Columns, alike: Sequence[Columns], looks: Mapping[str, Mapping[str, Any]]
) -> None:
    """Draw the data as points and the model as a line, in a unit that suits all tables `alike`.

    An impedance makes a Nyquist plot. `looks` has Matplotlib's options for "data" and "model".
    """
    abscissa, name = list(table)[:2]
    x, title = scaled(abscissa, table[abscissa])
    unit = unit_for(name, [part for each in alike for part in _parts(each, "data_")])
    for source, style in ("data", "."), ("model", "-"):
        match [unit.factor * part for part in _parts(table, f"{source}_")]:
            case [real, imaginary]:
                axes.plot(real, -imaginary, style, **looks[source])
                axes.set(xlabel=f"Re Z ({unit.name})", ylabel=f"−Im Z ({unit.name})")
            case [y]:
                axes.plot(x, y, style, **looks[source])
                quantity = name_of(name.removeprefix("data_"))
                axes.set(xlabel=title, ylabel=f"{quantity} ({unit.name})")
    axes.legend()
