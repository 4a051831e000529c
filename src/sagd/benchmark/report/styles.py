"""The look that a method, or a user's label, keeps through every figure of a result."""

from collections import defaultdict
from typing import Any

from matplotlib import colormaps

from sagd.benchmark.report.labels import STEPS, Component, natural_order
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.views import View

GUIDE = {"color": "darkgray", "marker": "", "linestyle": (0, (1, 1.5))}
# matplotlib's names for plotly's first markers; the later ones are hard to see.
MARKERS = "osDPX^v"
_DASHES = ("-", *((0, x) for x in ((4, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.2, 2.2))))
# These come first, so that they get the strongest colours.
_LEADING = ("sagd", "saga", "sagd-practical")
# Without the greys, which are the guides'.
_COLOURS = [
    *(colormaps["tab10"](k) for k in (0, 1, 3, 2, 4, 5, 6, 8, 9)),
    (0.0, 0.0, 0.0, 1.0),
    *(colormaps["tab20b"](k) for k in (0, 4, 8, 12, 16, 2, 6, 10, 14, 18)),
    *(colormaps["tab20"](k) for k in (1, 3, 5, 7, 9, 11, 13, 17, 19)),
]


def colour(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % len(_COLOURS)]}


def stroke(number: int) -> dict[str, Any]:
    return {"marker": MARKERS[number % len(MARKERS)], "linestyle": _DASHES[number % len(_DASHES)]}


def entry_of(view: View, setting: Component) -> tuple[int, dict[str, Any]]:
    """Return a solver's place in the view's `curves`, and what is given there."""
    found = ((k, look) for k, (x, look) in enumerate(view.curves.items()) if setting.matches(x))
    return next(found, (len(view.curves), {}))


class Styles:
    """A label takes the number of its first solver, unless another in its figure has that."""

    def __init__(self, study: Study, view: View) -> None:
        families = sorted((x.label(STEPS) for x in study.solvers), key=natural_order)
        self._families = list(dict.fromkeys([*_LEADING, *families]))
        self._solvers = sorted(study.solvers, key=lambda x: natural_order(x.label()))
        self._labels: dict[str, int] = {}
        self._looks: dict[int, dict[str, Any]] = defaultdict(dict)
        for whole in (*study.views, view):
            entries = [x for part in whole.panels or [whole] for x in part.curves.items()]
            names = [str(look.get("label", pattern)) for pattern, look in entries]
            for name, (pattern, look) in zip(names, entries, strict=True):
                matches = (x for x in self._solvers if x.matches(pattern))
                if name not in self._labels and (first := next(matches, None)):
                    number = self._families.index(first.label(STEPS))
                    is_taken = number in map(self._labels.get, names)
                    spare = len(self._families) + len(self._labels)
                    self._labels[name] = spare if is_taken else number
                if name in self._labels:
                    self._looks[self._labels[name]] |= look

    def number(self, view: View, setting: Component, omit: tuple[str, ...]) -> int:
        """Whichever of its settings wins, a tuned solver looks the same."""
        if view.curves:
            place, look = entry_of(view, setting)
            return self._labels[str(look.get("label", list(view.curves)[place]))]
        first = next(x for x in self._solvers if x.label(omit) == setting.label(omit))
        return self._families.index(first.label(STEPS))

    def given(self, number: int) -> dict[str, Any]:
        """Return the options of a line that any of the views gave it."""
        return {key: x for key, x in self._looks[number].items() if key != "label"}
