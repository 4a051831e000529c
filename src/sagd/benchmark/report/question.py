"""What is asked of a result: by which measure, to what accuracy, and with what tuned."""

from dataclasses import dataclass
from functools import cache

from sagd.benchmark.report import labels

# Each solver at its best step; every setting; and each solver at its best of all that it ran with.
BEST, ALL, TUNED = "best", "all", "tuned"
# In place of an accuracy: judge by the error at the end.
END = "end"
ACCURACIES = ["1e-10", "1e-06"]
STEPS = ("step", "step_scale")

# One of the three above, or the names of the parameters to tune.
Settings = str | tuple[str, ...]


@dataclass(frozen=True)
class Question:
    """Without an accuracy, it is `END` under a fixed budget and else 1e-10."""

    accuracy: float | str | None = None
    metric: str = "distance"
    settings: Settings = BEST

    def __post_init__(self) -> None:
        if self.accuracy not in (None, END):
            object.__setattr__(self, "accuracy", float(self.accuracy))


def tuned_keys(solver_name: str, settings: Settings) -> tuple[str, ...]:
    if settings == TUNED:
        return tuple(labels.parse(solver_name)[1])
    return STEPS if settings == BEST else () if settings == ALL else tuple(settings)


@cache
def family_of(solver_name: str, settings: Settings = BEST) -> str:
    """Settings that differ only in what is tuned are one family."""
    return labels.plain_label(solver_name, omit=tuned_keys(solver_name, settings))
