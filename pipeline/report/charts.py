"""The report's charts, as data URIs of SVG."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...cache.versioned import Record
from ..scoring.metrics import reliability

BLUE, ORANGE = "#1f5fa8", "#c4610a"


def _axes(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.2, 3), layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=across, ylabel=up)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _uri(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()


def error_chart(errors: dict[str, float]) -> str:
    figure, axes = _axes("Misplaced pieces", "Puzzles (%)")
    labels = [level.removesuffix("-off").replace("perfect", "0") for level in errors]
    axes.bar_label(axes.bar(labels, list(errors.values()), color=BLUE), fmt="%.1f")
    axes.margins(y=0.1)
    return _uri(figure)


def calibration_chart(pieces: tuple[np.ndarray, np.ndarray], layouts: tuple[np.ndarray, np.ndarray]) -> str:
    figure, axes = _axes("Confidence (%)", "Right (%)")
    axes.plot([0, 100], [0, 100], ":", color="grey")
    for label, hits, color, marker in (("pieces", pieces, BLUE, "o"), ("whole layouts", layouts, ORANGE, "s")):
        if not len(hits[0]):
            continue
        confidence, right, counts = np.array(reliability(*hits)).T
        sizes = 8 + 150 * counts / counts.sum()
        axes.scatter(100 * confidence, 100 * right, sizes, color, marker=marker, alpha=0.75, label=label)
    axes.legend(loc="lower right")
    return _uri(figure)


def curve_chart(history: list[Record], up: str, series: dict[str, tuple[str, str]], ceiling: float = np.inf) -> str:
    """`series` maps each line's label to its split and key in the metrics log."""
    figure, axes = _axes("Epoch", up)
    for (label, (split, key)), color, style in zip(series.items(), (BLUE, ORANGE), ("o-", "s--")):
        points = [(entry["epoch"], entry[split][key]) for entry in history if split in entry]
        axes.plot([x for x, _ in points], [y for _, y in points], style, color=color, markersize=3, label=label)
    axes.set_ylim(top=min(axes.get_ylim()[1], ceiling))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(frameon=False)
    return _uri(figure)
