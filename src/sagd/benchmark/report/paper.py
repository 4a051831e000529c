"""Figures and tables for a paper: one column wide, in TrueType, and legible in grey."""

import csv
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from sagd.benchmark.report import caveats
from sagd.benchmark.report.panel import Panel
from sagd.benchmark.report.styles import MARKERS

COLUMN_INCHES, PAGE_INCHES = 3.25, 6.75
STYLE: Any = {
    "pdf.fonttype": 42,
    "text.usetex": False,
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 7.5,
    "axes.titlesize": 7.5,
    "axes.titlepad": 3,
    "axes.linewidth": 0.5,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "legend.fontsize": 6.5,
}
_ROWS_PER_PAGE = 3
# A sweep with more values than this keeps the usual ticks.
_MOST_TICKS = 8
# The marker of each kind of miss, and its height in the axes.
_MISSES = {"not reached": ("^", 0.89), "diverged": ("x", 0.96), "failed": ("+", 0.96)}
_LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"},
    **{"τ": r"$\tau$", "≤": r"$\le$", "†": r"$^\dagger$", "\N{NO-BREAK SPACE}": "~"},
    **{"‡": r"$^\ddagger$", "§": r"\S{}"},
}


class _PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        """The fonts of ticks and of the file are settled only now."""
        with matplotlib.rc_context(STYLE):
            super().savefig(*arguments, **options)


def save_panels(
    panels: list[Panel],
    stem: Path,
    width: float | None = None,
    columns: int | None = None,
    height: float | None = None,
) -> None:
    """Write a PDF, with further pages for many panels, and the plotted numbers as CSV."""
    if not (panels := [panel for panel in panels if panel.curves]):
        print(f"No {stem.name}: these results have nothing to show there.")
        return
    per_page = len(panels) if columns else 2 * _ROWS_PER_PAGE
    width = width or _usual_width(columns or _usual_columns(len(panels)))
    with matplotlib.rc_context(STYLE), PdfPages(f"{stem}.pdf") as pdf:
        for first in range(0, len(panels), per_page):
            across = columns or _usual_columns(len(panels))
            pdf.savefig(draw_panels(panels[first : first + per_page], width, across, height))
    print(f"Saved {stem}.pdf")
    points = points_of(panels)
    save_csv(list(points), points.itertuples(index=False), stem)


def points_of(panels: list[Panel]) -> pd.DataFrame:
    """`low` and `high` are the range of the repetitions: in x against time, and else in y."""
    rows = []
    for panel in panels:
        names = panel.xtext or panel.xlabel, panel.ytext or panel.ylabel
        for curve in panel.curves:
            sides = (curve.get(f"x_{x}", curve.get(f"y_{x}", curve["y"])) for x in ("low", "high"))
            missed = [(x, *[math.inf] * 3) for x in curve.get("missed", ())]
            points = *zip(curve["x"], curve["y"], *sides, strict=True), *missed
            label = curve["legend"] if curve.get("is_users") else curve["label"]
            for x, *rest in points:
                shown = panel.xticks[x] if isinstance(x, int) and "missed" in curve else x
                rows.append((panel.problem or panel.title, label, shown, *rest, *names))
    return pd.DataFrame(
        rows, columns=["panel", "curve", "x", "y", "low", "high", "x_name", "y_name"]
    )


def _usual_columns(count: int) -> int:
    return count if count <= 3 else 2


def _usual_width(columns: int) -> float:
    return COLUMN_INCHES if columns <= 2 else PAGE_INCHES


@matplotlib.rc_context(STYLE)
def draw_panels(
    panels: list[Panel],
    width: float | None = None,
    columns: int | None = None,
    height: float | None = None,
) -> Figure:
    """Draw the panels over one legend. A last row that is not full is centred."""
    n_columns = min(columns or _usual_columns(len(panels)), len(panels))
    n_rows, width = -(-len(panels) // n_columns), width or _usual_width(n_columns)
    figure = _PaperFigure(layout="constrained")
    figure.get_layout_engine().set(w_pad=0.02, h_pad=0.02)  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(n_rows, 2 * n_columns)
    lines: dict[str, Any] = {}
    misses: dict[str, Any] = {}
    for number, panel in enumerate(panels):
        row, column = divmod(number, n_columns)
        left = 2 * column + max((row + 1) * n_columns - len(panels), 0)
        axes = figure.add_subplot(grid[row, left : left + 2])
        for curve in panel.curves:
            lines.setdefault(str(curve.get("legend", curve["label"])), _draw_curve(axes, curve))
        misses |= _dress_axes(axes, panel, width / n_columns)
    of_legend = _draw_legend(figure, lines | misses, width)
    figure.set_size_inches(width, height or n_rows * (0.72 * width / n_columns + 0.25) + of_legend)
    return figure


def _dress_axes(axes: Any, panel: Panel, inches: float) -> dict[str, Any]:
    """Return the legend's entries for the misses."""
    for set_scale, is_log in zip((axes.set_xscale, axes.set_yscale), panel.is_log, strict=True):
        set_scale("log" if is_log else "linear")
    misses = _draw_misses(axes, panel.curves)
    axes.set_xlim(*panel.xlim)
    axes.set_ylim(*panel.ylim)
    for axis in (axes.xaxis, axes.yaxis):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and (span := high / low) < 100:
            subs = (1, 2, 5) if span < 40 else (1, 3)
            # A short log axis may hold a single round number.
            axis.set_major_locator(MaxNLocator(4) if span < 5 else LogLocator(subs=subs))
            axis.set_major_formatter("{x:g}")
    if 0 < len(panel.xticks) <= _MOST_TICKS and panel.xlim == (None, None):
        axes.set_xticks(list(panel.xticks), list(panel.xticks.values()))
    elif axes.get_xscale() == "linear":
        axes.locator_params(axis="x", nbins=max(3, min(7, int(2.2 * inches))))
    axes.set_title(
        panel.title if "$" in panel.title else textwrap.fill(panel.title, int(18 * inches))
    )
    axes.set_xlabel(panel.xlabel, labelpad=1)
    axes.set_ylabel(panel.ylabel, labelpad=1)
    axes.tick_params(which="major", length=2, width=0.5, pad=1.5)
    axes.tick_params(which="minor", length=0, labelbottom=False, labelleft=False)
    axes.grid(linewidth=0.3, color="0.88")
    return misses


def _draw_legend(figure: Figure, lines: dict[str, Any], width: float) -> float:
    """Return its height in inches."""
    notes = [x for note in caveats.explain(lines) for x in textwrap.wrap(note, int(25 * width))]
    longest = max(len(re.sub(r"\\[A-Za-z]+", "x", re.sub(r"[${}^_]", "", name))) for name in lines)
    columns = max(1, int(width / (0.4 + 0.039 * longest)))
    figure.legend(
        list(lines.values()),
        [f" {name}" for name in lines],  # A leading underscore would hide an entry.
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        handlelength=3,
        handletextpad=0.2,
        columnspacing=0.8,
        labelspacing=0.3,
        title="\n".join(notes) or None,
        title_fontsize=6,
    )
    return 0.15 + 0.125 * -(-len(lines) // columns) + 0.11 * len(notes)


def _draw_misses(axes: Any, curves: list[dict[str, Any]]) -> dict[str, Any]:
    """Mark, above the curves, the settings that have no value. Return the legend's entries."""
    entries, missing = {}, [curve for curve in curves if curve.get("missed")]
    if missing:
        low, high = axes.get_ylim() if any(curve["x"] for curve in curves) else (10, 1000)
        is_log = axes.get_yscale() == "log"
        axes.set_ylim(low, high * (high / low) ** 0.22 if is_log else high + 0.22 * (high - low))
    for number, curve in enumerate(missing):
        # Side by side, so that one solver's mark does not hide another's.
        shift = ScaledTranslation(
            0.02 * (number - (len(missing) - 1) / 2), 0, axes.figure.dpi_scale_trans
        )
        for x, fate in curve["missed"].items():
            marker, height = _MISSES[fate]
            look: dict[str, Any] = {
                "marker": marker,
                "markersize": 2.8,
                "markeredgewidth": 0.6,
                "fillstyle": "none",
                "linestyle": "",
            }
            axes.plot(
                x,
                height,
                color=curve["color"],
                transform=axes.get_xaxis_transform() + shift,
                **look,
            )
            axes.update_datalim([(x, 1)], updatey=False)
            entries[fate] = Line2D([], [], color="black", **look)
    if missing:
        axes.margins(x=0.1)
        axes.autoscale(axis="x")
    return entries


def _draw_curve(axes: Any, curve: dict[str, Any]) -> Any:
    shade = {"color": curve["color"], "alpha": 0.2, "linewidth": 0}
    if "y_low" in curve:
        axes.fill_between(curve["x"], curve["y_low"], curve["y_high"], **shade)
    elif "x_low" in curve:
        axes.fill_betweenx(curve["y"], curve["x_low"], curve["x_high"], **shade)
    return axes.plot(
        curve["x"],
        curve["y"],
        color=curve["color"],
        linestyle=(0, curve["dashes"]) if curve["dashes"] else "-",
        linewidth=0.9,
        marker=MARKERS[curve["marker"]] if curve["marker"] < len(MARKERS) else "",
        markersize=2.8,
        markeredgewidth=0,
        markevery=max(1, len(curve["x"]) // 5),
    )[0]


def save_csv(columns: Sequence[str], rows: Iterable[Sequence[Any]], stem: Path) -> None:
    with Path(f"{stem}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([map(_csv_cell, row) for row in (columns, *rows)])
    print(f"Saved {stem}.csv")


def _csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value


def save_latex(
    blocks: list[tuple[Sequence[str], list[list[str]], list[str]]], caption: str, stem: Path
) -> None:
    """Write a tabular for each block of (columns, rows, notes); it needs the package booktabs."""
    lines = [f"% {line}" for line in caption.splitlines()]
    for columns, rows, notes in blocks:
        head, *body = (" & ".join(map(as_latex, row)) + r" \\" for row in (columns, *rows))
        layout, across = "l" + "r" * (len(columns) - 1), rf"\multicolumn{{{len(columns)}}}{{l}}"
        lines += [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", head, r"\midrule", *body]
        lines.append(r"\bottomrule")
        parts = (part for note in notes for part in textwrap.wrap(note, 60))
        lines += [rf"{across}{{\footnotesize {as_latex(part)}}} \\" for part in parts]
        lines += [r"\end{tabular}", ""]
    Path(f"{stem}.tex").write_text("\n".join(lines), encoding="utf-8")
    print(f"Saved {stem}.tex")


def as_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)
