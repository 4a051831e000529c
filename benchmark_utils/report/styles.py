"""The colour, marker and dashes that a solver keeps through every view of a study."""

from typing import Any

from matplotlib import colormaps

from benchmark_utils.report.labels import natural_order
from benchmark_utils.report.study import Study

# 41 is plotly's "line-ew", which draws nothing at a point.
GUIDE = {"color": "darkgray", "marker": 41, "dashes": (1, 1.5)}
# matplotlib's names for plotly's first markers; the later ones are hard to see.
MARKERS = "osDPX^v"
_DASHES = ((), (4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2))
# These come first, so that they get the strongest colours.
_LEADING = ("sagd", "saga", "sagd-practical")
# Without the greys, which are the guides'.
_COLOURS = [
    *(colormaps["tab10"](k) for k in (0, 1, 3, 2, 4, 5, 6, 8, 9)),
    (0.0, 0.0, 0.0, 1.0),
    *(colormaps["tab20b"](k) for k in (0, 4, 8, 12, 16, 2, 6, 10, 14, 18)),
    *(colormaps["tab20"](k) for k in (1, 3, 5, 7, 9, 11, 13, 17, 19)),
]


def style(study: Study, family: str, variant: int = 0) -> dict[str, Any]:
    """The settings of a family share its colour, and differ in marker and dashes."""
    others = sorted(set(study.methods) - set(_LEADING), key=natural_order)
    number = [*_LEADING, *others].index(family)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": (number + variant) % len(MARKERS),
        "dashes": _DASHES[(number + variant) % len(_DASHES)],
    }
