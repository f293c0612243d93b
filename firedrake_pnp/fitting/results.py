"""What a fit returns, writes and draws."""

import json
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..description.analyses.fit import MAX_DATA_SETS, Data
from ..description.cell import Cell
from ..errors import CaseWarning, InputError
from ..files.data.points import named
from ..files.folder import Folder, csv_bytes, in_all_formats
from ..plotting.figures import as_text, blank, name_of, unit_for
from ..plotting.style import Figure

if TYPE_CHECKING:
    from ..plotting.style import Figures
    from .models import Measured
    from .search import Best

CASE_FILES = ["fitted.toml", *(f"fitted_{number}.toml" for number in range(1, MAX_DATA_SETS))]
Table = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class FitResult:
    """`parameters[name]` has a `value` and a `standard_error` in SI units, and `cell` the values.

    `correlations` is a matrix in the parameters' order. `tables` has the columns of each set of
    data, and `warnings` what is doubtful. An error that is not known is NaN or infinite.
    """

    cell: Cell
    parameters: Mapping[str, Mapping[str, float]]
    correlations: np.ndarray
    rms_relative: float
    tables: Sequence[Table]
    warnings: Sequence[str]

    def plot(self) -> "Figures":
        """The data, the model and the misfits, as a list of one Matplotlib figure."""
        return _figures(self, [f"set {index}" for index in range(len(self.tables))])


def result_of(best: "Best", names: Sequence[str], sets: Sequence["Measured"]) -> FitResult:
    unknown = np.full(len(names), np.nan), np.full((len(names),) * 2, np.nan)
    errors, correlations = best.uncertainty or unknown
    parameters = {
        name: {"value": value, "standard_error": float(error)}
        for name, value, error in zip(names, best.values, errors, strict=True)
    }
    tables = list(map(_table, sets, best.predictions, best.residuals))
    return FitResult(best.cell, parameters, correlations, _rms(best.residuals), tables, best.doubts)


def _rms(parts: Sequence[np.ndarray]) -> float:
    return float(np.sqrt(np.mean(abs(np.concatenate(parts)) ** 2)))


def _table(measured: "Measured", predicted: np.ndarray, residuals: np.ndarray) -> Table:
    points = measured.points
    (name, x), *given = named(measured.data, points.x, points.y, points.is_total).items()
    _, *found = named(measured.data, x, predicted, points.is_total).items()
    table = {name: x} | {f"data_{k}": v for k, v in given} | {f"model_{k}": v for k, v in found}
    if np.iscomplexobj(residuals):
        return table | {"residual": residuals.real, "residual_imag": residuals.imag}
    return table | {"residual": residuals}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


class FitFolder(Folder):
    saved = "fit.json"

    def outputs(self) -> list[str]:
        return in_all_formats([self.saved, "fit.csv", "fit.png", *CASE_FILES])

    def saved_values(self, names: Sequence[str]) -> list[float]:
        try:
            saved = json.loads((self.path / self.saved).read_bytes())["parameters"]
            return [float(saved[name]["value"]) for name in names]
        except (OSError, ValueError, KeyError, TypeError):
            cause = f"{self.path / self.saved} does not have these parameters; use --overwrite"
            raise InputError("--restart", cause) from None

    def write(self, result: FitResult, sets: Sequence["Measured"], status: str) -> None:
        """JSON has null for an error that is not known."""
        record: dict[str, Any] = {
            "status": status,
            "parameters": {
                name: {key: _finite(value) for key, value in own.items()}
                for name, own in result.parameters.items()
            },
            "correlations": [list(map(_finite, row)) for row in result.correlations.tolist()],
            "rms_relative": result.rms_relative,
            "data": [
                {
                    "path": each.data.path,
                    "quantity": each.data.quantity,
                    "points": len(each.points.x),
                    "rms_relative": _rms(
                        [np.hypot(table["residual"], table.get("residual_imag", 0))]
                    ),
                }
                for each, table in zip(sets, result.tables, strict=True)
            ],
            "warnings": list(result.warnings),
        }
        tables = [{"set": np.full(len(t["residual"]), k), **t} for k, t in enumerate(result.tables)]
        columns = {
            name: np.concatenate([table.get(name, np.nan * table["set"]) for table in tables])
            for name in dict.fromkeys(name for table in tables for name in table)
        }

        def write() -> None:
            self._replace("fit.csv", csv_bytes(columns))
            self._replace(self.saved, json.dumps(record, indent=2).encode() + b"\n")

        self._on_root(write)

    def write_cases(self, result: FitResult, sets: Sequence["Measured"], current_unit: str) -> None:
        from ..files.case_writer import case_text

        try:
            texts = [case_text(each.case_for(result.cell), current_unit) for each in sets]
        except InputError as error:
            warnings.warn(f"no fitted.toml is written: {error}", CaseWarning, stacklevel=1)
            return

        def write() -> None:
            for index, (name, text) in enumerate(zip(CASE_FILES, texts, strict=False)):
                self._replace(
                    name, f"# The fitted case, for the data set {index}.\n\n{text}".encode()
                )

        self._on_root(write)

    def draw(self, result: FitResult, sets: Sequence["Measured"]) -> None:
        if self.output.pictures:
            labels = [legend_of(index, each.data) for index, each in enumerate(sets)]
            self.write_figures(lambda: _figures(result, labels))


def legend_of(index: int, data: Data) -> str:
    name = str(data.path or f"set {index}").replace("\\", "/").rpartition("/")[2]
    return as_text(name).lstrip("_")


def _figures(result: FitResult, labels: Sequence[str]) -> "Figures":
    from ..plotting.style import Figures, styled

    with styled():
        return Figures([_figure(result, labels)])


def _figure(result: FitResult, labels: Sequence[str]) -> Figure:
    """A column for each kind of data, with the residuals below. Two parts make a Nyquist plot."""
    kinds = list(dict.fromkeys(tuple(table) for table in result.tables))
    drawn = blank(1, len(kinds), (4.2, 4.2))
    frames = drawn.subplots(2, len(kinds), squeeze=False, height_ratios=[3, 1])
    for index, (table, legend) in enumerate(zip(result.tables, labels, strict=True)):
        (top, bottom), colour = frames[:, kinds.index(tuple(table))], f"C{index}"
        x, name = next(iter(table)), [k for k in table if k.startswith("data_")][-1][5:]
        alike = [each for each in result.tables if tuple(each) == tuple(table)]
        unit = unit_for(name, [each[k] for each in alike for k in each if k.startswith("data_")])
        is_complex, title = "residual_imag" in table, f"{name_of(x)} ({unit_for(x, []).name})"
        for source, style in ("data", "."), ("model", "-"):
            y, real = (
                unit.factor * table[f"{source}_{k}"] for k in (name, name.replace("imag", "real"))
            )
            parts = (real, -y) if is_complex else (table[x], y)
            top.plot(*parts, style, color=colour, label=legend if style == "." else None)
        if is_complex:
            top.set(xlabel=f"Re Z ({unit.name})", ylabel=f"−Im Z ({unit.name})")
        else:
            top.set(xlabel=title, ylabel=f"{name_of(name)} ({unit.name})")
        top.legend()
        for key, marker in ("residual", "."), ("residual_imag", "x"):
            if key in table:
                bottom.plot(table[x], 100 * table[key], marker, color=colour)
        bottom.axhline(0, color="0.7", linewidth=0.8)
        bottom.set(xlabel=title, ylabel="misfit (%)", xscale="log" if is_complex else "linear")
    rms = f"{100 * result.rms_relative:.3g} % rms off"
    drawn.suptitle(f"points: data; lines: the model, {rms}", fontsize="medium")
    drawn.set_label("fit")
    return drawn
