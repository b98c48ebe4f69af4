"""Figures of characterized samples: histograms, cytograms and a few fits."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from discocyte.detail import cell_detail
from discocyte.files import atomic_write, check_output, table_rows
from discocyte.measurement import Measurement
from discocyte.options import Options
from discocyte.result import OK, UNUSABLE, Result
from discocyte.summary import CHI2, INDICES, SPECTRAL_DIAMETER, quantities
from solver.arrays import FloatArray
from solver.models import CellModel, Quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SUFFIXES = (".png", ".svg", ".pdf")

_ACROSS = 4
_MAX_POINTS = 20_000
# The palette of Okabe and Ito, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_LINES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class Sample:
    """What the figures need of a sample, without its patterns."""

    name: str
    result: Result
    examples: list[tuple[dict[str, Any], float | None]]  # a cell's detail, and its χ²

    @classmethod
    def of(cls, name: str, measurement: Measurement, options: Options, result: Result) -> Sample:
        """With examples at fixed ranks of χ², the worst among them, so that none flatters."""
        cells = result.cells
        rows = np.flatnonzero(cells["status"] != UNUSABLE)
        rows = rows[
            np.argsort(cells[(CHI2 if CHI2.name in cells else SPECTRAL_DIAMETER).name][rows])
        ]
        ranks = dict.fromkeys(round(share * (len(rows) - 1)) for share in (0.5, 1, 0.1, 0.9))
        examples = []
        for index in rows[list(ranks)].tolist() if rows.size else []:
            (row,) = table_rows(cells, index, index + 1)
            examples.append((cell_detail(measurement, options, index, row), row.get(CHI2.name)))
        return cls(name, result, examples)

    def counted(self, quantity: Quantity) -> FloatArray:
        """The quantity for the cells that are ok; χ² for all, as it shows why some are not."""
        cells = self.result.cells
        values: FloatArray = cells[quantity.name]
        return values if quantity is CHI2 else values[cells["status"] == OK]


def plot_samples(samples: Sequence[Sample], model: CellModel, path: str | PathLike[str]) -> None:
    """Draw one page, on which each sample keeps its own colour."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    check_output(path, SUFFIXES)
    shown = quantities(model, samples[0].result.cells)
    pairs = _pairs(model, shown)
    examples = [
        (number, *sample.examples[rank])
        for rank in range(_ACROSS)
        for number, sample in enumerate(samples)
        if rank < len(sample.examples)
    ][:_ACROSS]
    examples.sort(key=lambda example: (example[0], example[2] or 0))
    style: dict[Any, Any] = {
        "text.parse_math": False,  # Names are the user's text.
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
    }
    counts = [count for count in (len(pairs), len(shown), len(examples)) if count]
    heights = [
        *([3.6] if pairs else []),
        2.1 * math.ceil(len(shown) / _ACROSS) + 0.3,
        *([2.9] if examples else []),
    ]
    with rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        header = 0.22 * len(samples) + 0.2
        figure = Figure(figsize=(13, sum(heights) + header), layout="constrained")
        grid = figure.add_gridspec(len(counts) + 1, 1, height_ratios=[header, *heights])
        _header(figure.add_subplot(grid[0]), samples)
        panels = []
        for place, count in enumerate(counts, 1):
            inner = grid[place].subgridspec(math.ceil(count / _ACROSS), min(count, _ACROSS))
            panels += [figure.add_subplot(inner[i]) for i in range(count)]
        free = iter(panels)
        for x, y in pairs:
            _cytogram(next(free), samples, x, y)
        for quantity in shown:
            _histogram(next(free), samples, quantity)
        for number, detail, chi2 in examples:
            _example(next(free), number, detail, chi2)
        with atomic_write(path) as file:
            figure.savefig(file, format=Path(path).suffix.lower()[1:], dpi=130)


def _style(number: int) -> dict[str, Any]:
    turn, colour = divmod(number, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _LINES[turn % len(_LINES)]}


def _label(quantity: Quantity) -> str:
    return ", ".join(filter(None, (quantity.label, quantity.unit)))


def _short(text: str, length: int) -> str:
    text = "".join(c if c.isprintable() else "?" for c in text)
    return text if len(text) <= length else f"{text[: length - 1]}…"


def _pairs(model: CellModel, shown: list[Quantity]) -> list[tuple[Quantity, Quantity]]:
    """The model's cytograms, and one diameter against the other."""
    named = {quantity.name: quantity for quantity in shown}
    wanted = [*model.cytograms, ("diameter_um", SPECTRAL_DIAMETER.name)]
    return [(named[x], named[y]) for x, y in wanted if x in named and y in named]


def _header(axes: Axes, samples: Sequence[Sample]) -> None:
    lines, texts = [], []
    for number, sample in enumerate(samples):
        summary = sample.result.summary
        parts = [
            f"{_short(sample.name, 32)}: {summary['statuses'][OK]:,} of {summary['cells']:,} ok "
            f"({summary['method']}, {_short(summary['library'], 16)})",
            *(
                f"{index.label} {summary[index.name]:.{index.decimals}f} {index.unit}"
                for index in INDICES[:5]
                if summary.get(index.name) is not None
            ),
        ]
        if count := len(summary["warnings"]):
            parts.append(f"{count} warning{'s' * (count > 1)}")
        lines += axes.plot([], [], linewidth=3, **_style(number))
        texts.append("  ·  ".join(parts))
    axes.legend(lines, texts, loc="center left", frameon=False, borderaxespad=0).set_in_layout(
        False
    )
    axes.set_axis_off()


def _empty(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", color="grey", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _cytogram(axes: Axes, samples: Sequence[Sample], x: Quantity, y: Quantity) -> None:
    for number, sample in enumerate(samples):
        points = np.array([sample.counted(x), sample.counted(y)])
        points = points[:, :: 1 + points.shape[1] // _MAX_POINTS]
        count = max(points.shape[1], 1)
        axes.scatter(
            points[0],
            points[1],
            s=np.clip(400 / math.sqrt(count), 3, 25),
            alpha=float(np.clip(14 / math.sqrt(count), 0.12, 0.9)),
            color=_style(number)["color"],
            linewidths=0,
            rasterized=True,
        )
    axes.set(xlabel=_label(x), ylabel=_label(y))
    if not any(np.isfinite(sample.counted(y)).any() for sample in samples):
        _empty(axes, "no cells")


def _histogram(axes: Axes, samples: Sequence[Sample], quantity: Quantity) -> None:
    columns = [sample.counted(quantity) for sample in samples]
    columns = [values[np.isfinite(values)] for values in columns]
    axes.set_xlabel(_label(quantity))
    if quantity is CHI2:
        columns = [np.log10(np.maximum(values, 1e-12)) for values in columns]
        axes.set_xlabel("log₁₀ χ², refused cells too")
    every = np.concatenate(columns)
    if not every.size:
        return _empty(axes, "no cells")
    bins = int(np.clip(1.5 * math.sqrt(every.size / len(samples)), 10, 60))
    edges = np.histogram_bin_edges(every, bins)
    for number, values in enumerate(columns):
        percent = 100 * np.histogram(values, edges)[0] / max(values.size, 1)
        axes.stairs(percent, edges, linewidth=1.2, **_style(number))
        axes.stairs(percent, edges, fill=True, alpha=0.25 / len(samples), **_style(number))
    axes.set_ylabel("% of cells")


def _example(axes: Axes, number: int, detail: dict[str, Any], chi2: float | None) -> None:
    """A cell's pattern beside its fit or, for the spectral method, its spectrum."""
    colour, spectrum = _style(number)["color"], detail["spectrum"]
    title = f"{_short(detail['cell'], 18)}: {detail['status']}"
    axes.set_title(title + ("" if chi2 is None else f", χ² {chi2:.2g}"), loc="left")
    if detail["fitted"]:
        axes.axvspan(*detail["range_deg"], color="0.94")
        for key, style in (
            ("measured", {"color": colour, "marker": ".", "markersize": 3, "linestyle": ""}),
            ("fitted", {"color": "black", "linewidth": 0.9}),
        ):
            values = np.array(detail[key], dtype=float)
            logs = np.log10(np.where(values > 0, values, np.nan))
            axes.plot(detail["angles_deg"], logs, label=key, **style)
        axes.set(xlabel="Angle, ° (compared range shaded)", ylabel="log₁₀ I")
    elif spectrum:
        logs = np.log10(np.maximum(spectrum["amplitude"], 1e-6))
        axes.plot(spectrum["diameter_um"], logs, color=colour, label="spectrum")
        axes.plot(
            spectrum["diameter_um"], np.log10(spectrum["cutoff"]), ":", color="grey", label="cutoff"
        )
        if spectrum["peak_um"]:
            axes.axvline(spectrum["peak_um"], color="black", linewidth=0.9, label="last peak")
        axes.set(xlabel="Frequency as a diameter, µm", ylabel="log₁₀ amplitude")
    else:
        return _empty(axes, "no spectrum")
    axes.legend(frameon=False, loc="upper right")
