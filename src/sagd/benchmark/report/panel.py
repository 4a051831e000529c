"""One set of axes and all that is said of it, before the page or a PDF draws it."""

from dataclasses import dataclass, field
from typing import Any

Limits = tuple[float | None, float | None]
# x and y, with any `_low` and `_high`; `label`, which names the setting, and `legend`, which is the
# same on every problem; its style; and in a sweep, the fate of each value that was `missed`.
Curve = dict[str, Any]


@dataclass
class Panel:
    """The axis labels may hold mathematics between dollars."""

    title: str
    curves: list[Curve]
    xlabel: str
    ylabel: str
    scale: str
    # The axis labels for the page, if they differ.
    xtext: str = ""
    ytext: str = ""
    verdict: str = ""
    notes: list[str] = field(default_factory=list)
    xlim: Limits = (None, None)
    ylim: Limits = (None, None)
    # The title before it was shortened or replaced.
    problem: str = ""
    # In a sweep, the name of each x.
    xticks: dict[float, str] = field(default_factory=dict)

    @property
    def is_log(self) -> tuple[bool, bool]:
        return self.scale in ("semilog-x", "loglog"), self.scale in ("semilog-y", "loglog", "log")


def scale_of(is_log_x: bool, is_log_y: bool) -> str:
    return ("linear", "semilog-x", "semilog-y", "loglog")[is_log_x + 2 * is_log_y]


def only_points(curve: Curve, kept: list[bool]) -> Curve:
    return {
        key: [x for x, is_kept in zip(value, kept, strict=True) if is_kept]
        if isinstance(value, list)
        else value
        for key, value in curve.items()
    }
