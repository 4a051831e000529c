"""Panels and tables as benchopt's page takes them. page.js does what its plots cannot.

Its titles do not wrap, so lines are kept short enough for a phone.
"""

import math
import re
import textwrap
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.mathtext import get_unicode_index

from sagd.benchmark.report.panel import Curve, Panel, explain
from sagd.benchmark.report.styles import MARKERS
from sagd.benchmark.report.table import Table
from sagd.benchmark.wording.text import as_prose

_TITLE_WIDTH, _TITLE_LINES, _NOTE_WIDTH = 50, 3, 58
_SCALES = "linear", "semilog-x", "semilog-y", "loglog"
# 41 is plotly's "line-ew", which draws nothing at a point.
_NO_MARKER = 41
# How far a thinned curve may stray from the whole one, as a share of its range: about a pixel.
# A noisy curve strays everywhere, and keeps only so many of its sharpest turns.
_STRAY, _MOST_POINTS, _MOST_IN_PANEL = 0.004, 40, 1000


def figure(panel: Panel, is_thinned: bool) -> dict[str, Any]:
    title, notes = list[str](), [*panel.notes, *explain(x.marks for x in panel.curves)]
    for text in panel.verdict, plain(f"{panel.title}: {panel.name}".strip(": ")):
        if len(wrapped := textwrap.wrap(text, _TITLE_WIDTH)) + len(title) <= _TITLE_LINES:
            title = wrapped + title
        else:
            notes.insert(0, text)
    for curve in panel.curves:
        for fate in dict.fromkeys(curve.missed.values()):
            values = ", ".join(panel.xticks[x] for x, own in curve.missed.items() if own == fate)
            notes.append(f"{plain(curve.legend)}: {fate} at {values}")
    notes += ["thinned; --no-html has every point"] * is_thinned
    most = min(_MOST_POINTS, max(10, _MOST_IN_PANEL // (len(panel.curves) + 1))) * is_thinned
    return {
        "title": "\n".join(f'<span style="font-size:13px">{part}</span>' for part in title),
        "xlabel": plain(panel.x.text),
        "ylabel": plain(panel.y.text),
        "scale": _SCALES[panel.is_log[0] + 2 * panel.is_log[1]],
        "notes": textwrap.wrap(as_prose("; ".join(notes)), _NOTE_WIDTH),
        "ticks": list(panel.spaced_ticks().items()),
        "data": [line for curve in panel.curves if (line := _line(curve, panel, most))["x"]],
    }


def _line(curve: Curve, panel: Panel, most: int) -> dict[str, Any]:
    """The page hides a curve by its `label`, so that is the same on every tab and problem."""
    points = curve.on_axes(panel.is_log)
    # The page takes no limits for an axis, so the points beyond them are left out.
    for axis, (low, high) in enumerate(panel.limits):
        within = np.clip(points[axis], low, math.inf if high is None else high)
        points = points[:, points[axis] == within]
    if most and points.size:
        points = np.char.mod("%.3g", points[:, _turns(points[0], points[1], most)]).astype(float)
    marker = str(curve.look.get("marker") or "none")
    line = {"x": points[0].tolist(), "y": points[1].tolist(), "color": to_hex(curve.look["color"])}
    line["marker"] = MARKERS.index(marker) if marker in MARKERS else _NO_MARKER
    line |= {"label": plain(curve.legend), "key": plain(curve.label + curve.detail + curve.marks)}
    if (points[2] < points[3]).any():
        side = "x" if curve.is_spread_in_x else "y"
        line |= {f"{side}_low": points[2].tolist(), f"{side}_high": points[3].tolist()}
    return line


def _turns(x: Any, y: Any, most: int) -> list[int]:
    """Drop the points that lie on a straight stretch. A restarted peer's times can go backwards."""
    x, y = np.maximum.accumulate(x), np.log(np.maximum(y, 1e-17))
    kept = [0, len(x) - 1][: len(x)]
    while len(kept) < min(len(x), most):
        gaps = np.abs(np.interp(x, x[kept], y[kept]) - y)
        gaps[kept] = 0
        if not gaps.max() > _STRAY * np.ptp(y):
            break
        kept = sorted([*kept, int(gaps.argmax())])
    return kept


def table(own: Table) -> dict[str, Any]:
    """The page sorts as text, and hides white space. So that spells each cell's rank."""
    rows = [[_cell(plain(x.text) if x.is_users else x.text) for x in row] for row in own.rows]
    for j, column in enumerate(zip(*own.rows, strict=True)):
        keys = [x.key if x.key < math.inf else math.inf for x in column if x.key is not None]
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        for row, key in zip(rows, keys, strict=False):
            bits = f"{ranks[key]:0{len(ranks).bit_length()}b}".replace("0", "\t").replace("1", " ")
            row[j] = bits + row[j]
    title = _in_letters(as_prose(own.title).replace("%0A", "\n") + "\n" + " ".join(own.notes[1:]))
    # Ordering by a column past the last keeps the rows as they are.
    return {
        "title": title.strip(),
        "columns": own.columns,
        "default_order_column": len(own.columns),
        "data": rows,
    }


def _cell(text: str) -> str:
    """Escape the page's markup. It would round a bare 1e-05 to 0.0000, were the e not marked."""
    escaped = re.sub(r"([*_])", r"\\\1", _in_letters(as_prose(text)))
    return re.sub(r"^(-?[\d.]+)e([-+]\d+)$", r"\1*e*\2", escaped)


def _in_letters(text: str) -> str:
    """The page's export to LaTeX would pass a Greek letter on as it is."""
    return re.sub(r"(?<=\d)τ", " tau", text).replace("τ", "tau").replace("±", "+/-")


def plain(text: str) -> str:
    """Spell out mathematics, since the page has no TeX."""

    def symbol(command: re.Match[str]) -> str:
        with suppress(ValueError):
            return chr(get_unicode_index(command[0]))
        return command[1] if command[1] in ("log", "min", "max", "exp") else ""

    def formula(match: re.Match[str]) -> str:
        inner = re.sub(r"\^(\\(ast|star)|\{\\(ast|star)\})", "*", match[1]).replace(r"\sqrt", "√")
        inner = re.sub(r"\\([A-Za-z]+)", symbol, inner.replace("\\,", " ")).replace("}{", "}/{")
        # Braces around one term need no parentheses.
        return re.sub(r"\{([\w.]*)\}", r"\1", inner).translate(str.maketrans("{}", "()", "\\"))

    return as_prose(re.sub(r"\$([^$]*)\$", formula, text)) if "$" in text else as_prose(text)
