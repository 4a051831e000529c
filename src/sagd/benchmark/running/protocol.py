"""What every solver of a run is given beside the problem: a budget, a start and its pauses."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

import sagd
from sagd import kit
from sagd.harness import checks, feasible, file_digest

# A budget is seen at this many even points. Before the first come some that halve, for a log axis.
_EVEN_POINTS, _HALVINGS = 100, 10
# A count of passes may miss its goal by this much through rounding.
SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Protocol:
    budget: float | None = None
    points_per_pass: float | None = None
    start: kit.Vector | None = None

    def is_spent(self, passes: float) -> bool:
        return self.budget is not None and passes >= self.budget - SLACK

    def pauses(self) -> Iterator[float]:
        """Yield the counts of passes at which a solver shows its point."""
        if self.budget is None or self.points_per_pass:
            pauses: Any = (k / (self.points_per_pass or 1) for k in count(1))
        else:
            shares = (*0.5 ** np.arange(_HALVINGS, 0, -1), *range(1, _EVEN_POINTS + 1))
            pauses = (self.budget * share / _EVEN_POINTS for share in shares)
        return (min(float(pause), self.budget or math.inf) for pause in pauses)


def protocol_for(
    problem: sagd.Problem, budget: Any, points_per_pass: Any, start: Any, scale: Any, seed: int
) -> Protocol:
    """Check the objective's parameters; docs/experiments.md describes them."""
    point = checks.positive("start_scale", scale) * _start(problem, start, seed)
    return Protocol(
        None if budget is None else checks.positive("budget", budget),
        None if points_per_pass is None else checks.positive("points_per_pass", points_per_pass),
        feasible(problem, point) if point.any() else None,
    )


def start_digest(start: Any) -> str:
    """Stand for a start's file in benchopt's cache key."""
    return file_digest(path) if (path := _path(start)) and path.is_file() else ""


def _path(start: Any) -> Path | None:
    is_path = isinstance(start, str) and start not in ("zero", "random")
    return Path(os.path.expanduser(start)) if is_path else None  # noqa: PTH111


def _start(problem: sagd.Problem, start: Any, seed: int) -> kit.Vector:
    size = problem.n_unknowns
    if path := _path(start):
        return _read_start(path, size)
    if start == "random":
        return np.random.default_rng(seed).standard_normal(size)
    if start == "zero":
        return np.zeros(size)
    if not isinstance(start, Real) or isinstance(start, bool) or not abs(float(start)) <= 1e60:
        raise ValueError(f"start must be a finite number, 'random' or a file, got {start!r}")
    return np.full(size, float(start))


def _read_start(path: Path, size: int) -> kit.Vector:
    if not path.is_file():
        raise ValueError(
            f"start must be a number, 'random' or a file; there is no {path.absolute()}"
        )
    try:
        if path.suffix == ".npy":
            point = np.load(path).astype(float, casting="same_kind").ravel()
        else:
            point = np.array(path.read_text("utf-8-sig").replace(",", " ").split(), float)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise ValueError(f"the start in {path} is not a list of numbers: {error}") from error
    if len(point) != size:
        raise ValueError(f"the start in {path} has {len(point)} numbers, and x has {size}")
    if not np.abs(point).max() <= 1e60:
        raise ValueError(f"the start in {path} has a number that is not finite, or is above 1e60")
    return point
