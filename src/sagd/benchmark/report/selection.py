"""Which problems and solvers a view names, and what it calls them."""

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from sagd.benchmark.report import labels
from sagd.benchmark.report.contest import number
from sagd.benchmark.report.question import family_of
from sagd.benchmark.report.study import Study
from sagd.benchmark.report.views import View


class NothingToShowError(ValueError):
    """A view asks for what these results do not hold."""


class Selection:
    """`study` holds only the solvers that the view shows, which alone are tuned and ranked."""

    def __init__(self, results: pd.DataFrame, view: View) -> None:
        self._view, self.whole = view, Study.of(results)
        self._defaults = (
            results.groupby("solver_name").first().filter(like="p_solver_")
            if view.curves or view.hidden_curves
            else pd.DataFrame()
        )
        for pattern in view.curves:
            if not any(self._matches(pattern, name) for name in self.whole.names):
                known = "; ".join(sorted(set(map(labels.plain_label, self.whole.names))))
                raise NothingToShowError(f"no solver is {pattern!r}; there are {known}")
        is_whole = all(map(self._is_kept, self.whole.names))
        self.study = self.whole if is_whole else Study(results, self._is_kept)

    @property
    def problems(self) -> list[str]:
        """A name picks each problem whose label has all of its words."""
        every, chosen = list(self.study.contests), list[str]()
        for name in self._view.problem:
            words = {word.strip() for word in name.split(",")}
            found = [name] if name in every else [x for x in every if words <= {*x.split(", ")}]
            if not found:
                raise NothingToShowError(f"no problem is {name!r}; there are {'; '.join(every)}")
            chosen += found
        return list(dict.fromkeys(chosen or every))

    def rank(self, name: str) -> int:
        """Return a solver's place in the view's list of curves."""
        places = (k for k, x in enumerate(self._view.curves) if self._matches(x, name))
        return next(places, len(self._view.curves))

    def label(self, name: str) -> str | None:
        """Return the view's own label, with each {parameter} filled in."""
        texts, values = [*self._view.curves.values(), None], self._values_of(name)
        if (text := texts[self.rank(name)]) is None:
            return None
        return re.sub(r"\{(\w+)\}", lambda x: _shown(values.get(x[1], x[0])), text)

    def _is_kept(self, name: str) -> bool:
        view = self._view
        is_listed = not view.curves or self._is_any(view.curves, name)
        return is_listed and not self._is_any(view.hidden_curves, name)

    def _is_any(self, patterns: Iterable[str], name: str) -> bool:
        return any(self._matches(pattern, name) for pattern in patterns)

    def _matches(self, pattern: str, name: str) -> bool:
        """A pattern is a legend, or a solver as on the command line with any of its parameters."""
        legend = re.sub(r"(, tuned)?[‡§]*( \(q=.*)?[‡§]*$", "", pattern)
        if legend in (labels.plain_label(name), family_of(name)):
            return True
        (method, asked), values = labels.parse(pattern.replace(" ", "")), self._values_of(name)
        return method == labels.parse(name)[0] and all(
            str(values.get(key)) == text or number(str(values.get(key))) == number(text)
            for key, text in asked.items()
        )

    def _values_of(self, name: str) -> dict[str, Any]:
        """A name leaves out defaults, which its rows hold."""
        known = self._defaults.loc[name].dropna() if name in self._defaults.index else pd.Series()
        stored = {str(key).removeprefix("p_solver_"): value for key, value in known.items()}
        return stored | labels.parse(name)[1]


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
