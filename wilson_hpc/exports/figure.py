"""Matplotlib figures without pyplot, so that no display and no global state is involved."""

from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError, require
from wilson_hpc.text import replacing

PANEL_INCHES = (4.2, 3.5)


def new_figure(columns: int = 1, rows: int = 1, **sharing: Any) -> tuple[Any, list[Any]]:
    """A figure and its panels, row by row."""
    size = (PANEL_INCHES[0] * columns + 1, PANEL_INCHES[1] * rows + 0.3)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def save_figure(figure: Any, path: Path) -> None:
    """The file's ending chooses the format."""
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: the ending names no picture format. Use .png, .pdf or .svg")
    for panel in figure.axes:
        _label_plainly(panel.xaxis)
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110)


def _label_plainly(axis: Any) -> None:
    """On a short logarithmic axis Matplotlib's own labels, such as 3 × 10², run into each other."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and axis.get_transform().base == 10 and high < 300 * low:
        axis.set_major_locator(require("matplotlib.ticker", "plot").LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
