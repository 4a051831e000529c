"""The colour, marker and dashes that a solver keeps through every view of a study."""

from typing import Any

from matplotlib import colormaps

from sagd.benchmark.report.labels import natural_order, plain_label
from sagd.benchmark.report.question import Settings, family_of
from sagd.benchmark.report.study import Study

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


class Styles:
    """The styles of the `shown` solvers, in the colours that they have in the whole study."""

    def __init__(self, study: Study, settings: Settings, shown: list[str]) -> None:
        self._study, self._settings = study, settings
        self._shown = sorted(shown, key=self.order)

    def order(self, name: str) -> list[object]:
        return natural_order(plain_label(name))

    def of(self, name: str) -> dict[str, Any]:
        """Whichever setting of a tuned solver wins, it looks the same."""
        curve = family_of(name, self._settings)
        family = min(map(family_of, self._study.members(curve, self._settings)))
        kin = [family_of(x, self._settings) for x in self._shown if family_of(x) == family]
        variants = list(dict.fromkeys(kin))
        return style(self._study, family, variants.index(curve) if curve in variants else 0)


def style(study: Study, family: str, variant: int = 0) -> dict[str, Any]:
    """The settings of a family share its colour, and differ in marker and dashes."""
    others = sorted(set(study.methods) - set(_LEADING), key=natural_order)
    number = [*_LEADING, *others].index(family)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": (number + variant) % len(MARKERS),
        "dashes": _DASHES[(number + variant) % len(_DASHES)],
    }
