"""A view, as config.yml or an experiment gives it: what to draw, and how it looks."""

import difflib
import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from sagd.benchmark.report.measures import ALIASES
from sagd.benchmark.report.panel import Limits
from sagd.benchmark.report.question import ALL, BEST, END, TUNED, Question, Settings
from sagd.harness import checks

CURVES = ("passes_curve", "time_curve", "log_time_curve", "test_curve", "column_curve")
SWEEPS = ("step_sweep", "tau_sweep", "sweep")
TABLES = ("ranking", "summary", "left_out")
KINDS = (*CURVES, *SWEEPS, "profile", *TABLES)
_SCALES = ("linear", "semilog-x", "semilog-y", "loglog", "log")
# benchopt's own options, on which only its page acts.
PAGE_ONLY = ("suboptimal_curve", "relative_curve", "table_order", "table_hidden_columns")


@dataclass(frozen=True)
class View:
    """docs/figures.md describes each option."""

    name: str = ""
    plot_kind: str = "passes_curve"
    problem: tuple[str, ...] = ()
    metric: str | None = None
    effort: str | None = None
    parameter: str | None = None
    accuracy: float | str | None = None
    settings: Settings = BEST
    tune_by: str | None = None
    span: str | None = None
    curves: dict[str, str | None] = field(default_factory=dict)
    hidden_curves: tuple[str, ...] = ()
    with_quantiles: bool = True
    scale: str | None = None
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    panels: tuple["View", ...] = ()
    columns: int | None = None
    width: float | None = None
    height: float | None = None
    file: str | bool = True
    # The options as they were given, without their kind's prefix.
    given: dict[str, Any] = field(default_factory=dict)

    @property
    def question(self) -> Question:
        return Question(self.accuracy, self.metric or "distance", self.settings)

    @property
    def stem(self) -> str | None:
        """The name of its files, if it has any."""
        if self.file is False:
            return None
        name = self.name if self.file is True else str(self.file)
        return re.sub(r"[^\w-]+", "_", name)[:100].strip("_") or self.plot_kind


def _text(name: str, value: Any) -> str:
    if isinstance(value, list | dict) or value is None:
        raise ValueError(f"{name} must be text, got {value!r}")
    return str(value)


def _texts(name: str, value: Any) -> tuple[str, ...]:
    return tuple(_text(name, x) for x in (value if isinstance(value, list | tuple) else [value]))


def _column(name: str, value: Any) -> str:
    column = _text(name, value).removeprefix("objective_")
    return ALIASES.get(column, column)


def _number(value: Any) -> Any:
    """YAML reads 1e-6 as text."""
    with suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _positive(name: str, value: Any) -> float:
    return checks.positive(name, _number(value))


def _inches(name: str, value: Any) -> float:
    if not 1 <= _positive(name, value) <= 100:
        raise ValueError(f"{name} is in inches, from 1 to 100, got {value!r}")
    return float(value)


def _limits(name: str, value: Any) -> Limits:
    ends = [_number(x) for x in value] if isinstance(value, list | tuple) else []
    numbers = [x for x in ends if isinstance(x, int | float) and math.isfinite(x)]
    is_rising = len(numbers) < 2 or numbers[0] < numbers[1]
    if len(ends) != 2 or len(numbers) + ends.count(None) != 2 or not is_rising:
        raise ValueError(f"{name} must be [low, high], where either may be null, got {value!r}")
    return ends[0], ends[1]


def _settings(name: str, value: Any) -> Settings:
    if isinstance(value, str):
        return checks.one_of(f"{name}, unless it lists parameters,", value, (BEST, ALL, TUNED))
    keys = _texts(name, value)
    return (*keys, "step", "step_scale") if {"step", "step_scale"} & {*keys} else keys


def _curves(name: str, value: Any) -> dict[str, str | None]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(_texts(name, value))
    return {
        str(key): None if x is None else _text(f"the label of {key}", x) for key, x in value.items()
    }


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "problem": _texts,
    **dict.fromkeys(("metric", "effort", "tune_by"), _column),
    **dict.fromkeys(("parameter", "xlabel", "ylabel", "title"), _text),
    "accuracy": lambda name, x: x if x == END else _positive(f"{name}, unless it is {END!r},", x),
    "settings": _settings,
    "span": partial(checks.one_of, choices=("near", "full")),
    "curves": _curves,
    "hidden_curves": _texts,
    "with_quantiles": checks.boolean,
    "scale": partial(checks.one_of, choices=_SCALES),
    **dict.fromkeys(("xlim", "ylim"), _limits),
    "columns": partial(checks.integer, low=1, high=12),
    **dict.fromkeys(("width", "height"), _inches),
    "file": lambda name, x: x if isinstance(x, bool) else _text(name, x),
}
_OF_FIGURE = ("panels", "columns", "width", "height", "file")
_OF_TABLE = ("problem", "metric", "accuracy", "settings", "curves", "title", "file")
# The page saves these with every view.
_ALWAYS = ("plot_kind", "scale", "with_quantiles", "hidden_curves", *PAGE_ONLY)


def _options_of(kind: str) -> set[str]:
    if kind in TABLES:
        return {*_OF_TABLE, *_ALWAYS}
    common = {*_READERS, *_OF_FIGURE, *_ALWAYS} - {"parameter", "span", "tune_by"}
    if kind in CURVES:
        return common | {"span", "tune_by", "x", "y", "axes"}
    return common | {"parameter"} if kind == "sweep" else common


def is_ours(options: Any) -> bool:
    """Otherwise the view is of one of benchopt's plots or a user's, and benchopt checks it."""
    return not isinstance(options, Mapping) or options.get("plot_kind", KINDS[0]) in KINDS


def read_view(name: str, options: Any) -> View:
    """Raise ValueError, which names the view and the option, for anything that is not known."""
    try:
        return _read(View(str(name)), options, is_panel=False)
    except ValueError as error:
        raise ValueError(f"view {name!r}: {error}" if name else str(error)) from None


def _read(base: View, options: Any, is_panel: bool) -> View:
    if not isinstance(options, Mapping):
        raise ValueError(f"expected options such as `x: steps`, got {options!r}")
    kinds = [kind for kind in KINDS if not (is_panel and kind in TABLES)]
    kind = checks.one_of("plot_kind", options.get("plot_kind", base.plot_kind), kinds)
    known = _options_of(kind) - (set(_OF_FIGURE) if is_panel else set())
    given = {str(key).removeprefix(f"{kind}_"): value for key, value in options.items()}
    for key in given.keys() - known:
        close = "".join(f" did you mean {x}?" for x in difflib.get_close_matches(key, known, 1))
        raise ValueError(f"unknown option {key!r};{close} {kind} takes {', '.join(sorted(known))}")
    values = {{"x": "effort", "y": "metric"}.get(key, key): x for key, x in given.items()}
    if "axes" in values:
        values["metric"], _, values["effort"] = _text("axes", values["axes"]).partition(" against ")
    read = {key: _READERS[key](key, value) for key, value in values.items() if key in _READERS}
    view = replace(base, plot_kind=kind, given=base.given | given, **read)
    if is_panel or "panels" not in given:
        return view
    if not isinstance(given["panels"], list) or not given["panels"]:
        raise ValueError(f"panels must be a list of options, got {given['panels']!r}")
    panels = [_read(view, x, is_panel=True) for x in given["panels"]]
    # Panels share a legend, so they must show the same settings.
    first = panels[0].tune_by or panels[0].metric or "distance"
    return replace(view, panels=tuple(replace(x, tune_by=x.tune_by or first) for x in panels))
