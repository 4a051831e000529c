"""A panel as benchopt's page takes it.

Its titles do not wrap, and its legend stands outside the figure. So lines are kept short enough
for a phone, and the curves are named again under the axis, where a saved image shows them.
"""

import math
import re
import textwrap
import unicodedata
from typing import Any

from matplotlib.colors import to_hex

from sagd.benchmark.report.panel import Curve, Panel, only_points
from sagd.benchmark.wording.text import as_prose

_TITLE_WIDTH, _TITLE_LINES, _NOTE_WIDTH = 50, 3, 58
# plotly's first markers.
_SYMBOLS = "●■◆✚✖▲▼"


def lines(panel: Panel) -> list[Curve]:
    """The page keeps a curve hidden by its label, so that must not depend on the problem."""
    curves = (_within_limits(curve, panel) for curve in panel.curves)
    dropped = ("name", "legend", "dashes", "missed", "is_users")
    return [
        {key: x for key, x in curve.items() if key not in dropped}
        | {"label": plain(curve["legend"])}
        for curve in curves
        if curve["x"]
    ]


def lines_metadata(panel: Panel) -> dict[str, Any]:
    title, overflow = _title(panel)
    notes = [
        *overflow,
        *panel.notes,
        *filter(None, map(_misses, panel.curves, [panel] * len(panel.curves))),
    ]
    below = [*_key(panel.curves), *textwrap.wrap(as_prose("; ".join(notes)), _NOTE_WIDTH)]
    xlabel = "<br>".join([_sized(plain(panel.xtext or panel.xlabel), 14), *below, " "])
    return {
        "title": title,
        "xlabel": {"text": xlabel, "font": {"size": 11}},
        "ylabel": plain(panel.ytext or panel.ylabel),
        "scale": "semilog-y" if panel.scale == "log" else panel.scale,
    }


def bars(panel: Panel) -> list[Curve]:
    """Only bars have a label for each value, and a miss is then a label with no bar."""
    found = []
    for curve in (curve for curve in panel.curves if "missed" in curve):
        heights = zip(curve["y_low"], curve["y"], curve["y_high"], strict=True)
        spreads = dict(zip(curve["x"], heights, strict=True))
        for x in sorted({*spreads, *curve["missed"]}):
            label = f"{plain(curve['legend'])}, {panel.xticks[x]}"
            spread = [math.log10(y) if _is_in_digits(panel) else y for y in spreads.get(x, ())]
            fate = f": <b>{curve['missed'][x]}</b>" if x in curve["missed"] else ""
            found.append({"label": label + fate, "y": spread, "color": curve["color"]})
    return found


def bars_metadata(panel: Panel) -> dict[str, Any]:
    guides = [curve["label"] for curve in panel.curves if "missed" not in curve]
    heading = "; ".join(
        filter(None, [f"by {panel.xtext}" * bool(panel.curves), *guides, panel.verdict])
    )
    title, overflow = _title(Panel(panel.title, [], "", "", "", verdict=heading))
    label = "log10 of " * _is_in_digits(panel) + panel.ytext
    notes = [
        part for note in (*overflow, *panel.notes) for part in textwrap.wrap(note, _NOTE_WIDTH)
    ]
    ylabel = {"text": "<br>".join([_sized(label, 14), *notes]), "font": {"size": 11}}
    return {"title": title, "ylabel": ylabel, "scale": "linear"}


def plain(text: str) -> str:
    """Spell out simple mathematics, since the page has no TeX."""

    def spelled(command: re.Match[str]) -> str:
        case = "CAPITAL" if command[1][0].isupper() else "SMALL"
        try:
            return unicodedata.lookup(f"GREEK {case} LETTER {command[1].replace('ambd', 'amd')}")
        except KeyError:
            return {"ast": "*", "leq": "≤", "sqrt": "√", "nabla": "∇"}.get(command[1], "")

    def formula(match: re.Match[str]) -> str:
        return re.sub(r"[\\{}]|\^(?=\*)", "", re.sub(r"\\([A-Za-z]+)", spelled, match[1]))

    return as_prose(re.sub(r"\$([^$]*)\$", formula, text))


def _is_in_digits(panel: Panel) -> bool:
    """The page's scale does not follow its options, so an error is shown by its logarithm."""
    return panel.is_log[1] and panel.ytext.startswith("final")


def _title(panel: Panel) -> tuple[str, list[str]]:
    """Return the title, and what had no room in it."""
    parts, left = list[str](), list[str]()
    for text in plain(panel.title), panel.verdict:
        wrapped = textwrap.wrap(text, _TITLE_WIDTH)
        if len(parts) + len(wrapped) <= _TITLE_LINES:
            parts += wrapped
        else:
            left.append(text)
    return "\n".join(_sized(part, 13) for part in parts), left


def _sized(text: str, pixels: int) -> str:
    return f'<span style="font-size:{pixels}px">{text}</span>'


def _key(curves: list[Curve]) -> list[str]:
    rows, room = list[str](), 0
    for curve in curves:
        name = plain(curve["legend" if curve.get("is_users") else "label"])
        symbol = _SYMBOLS[curve["marker"]] if curve["marker"] < len(_SYMBOLS) else "━"
        wrapped = "<br>".join(textwrap.wrap(name, _NOTE_WIDTH - 2))
        entry = f'<span style="color:{to_hex(curve["color"])}">{symbol}</span> {wrapped}'
        if len(name) + 4 > room:
            rows.append(entry)
            room = _NOTE_WIDTH - len(name) - 2
        else:
            rows[-1] += f"\N{EM SPACE}{entry}"
            room -= len(name) + 4
    return rows


def _misses(curve: Curve, panel: Panel) -> str:
    missed = curve.get("missed", {})
    places = {y: [panel.xticks[x] for x in missed if missed[x] == y] for y in missed.values()}
    told = ", and ".join(f"{fate} at {', '.join(values)}" for fate, values in places.items())
    return told and f"{plain(curve['legend'])}: {told}"


def _within_limits(curve: Curve, panel: Panel) -> Curve:
    """The page takes no limits for an axis, so the points beyond them are left out."""

    def is_within(value: float, low: float | None, high: float | None) -> bool:
        return (low is None or low <= value) and (high is None or value <= high)

    points = zip(curve["x"], curve["y"], strict=True)
    return only_points(
        curve, [is_within(x, *panel.xlim) and is_within(y, *panel.ylim) for x, y in points]
    )
