"""A default ridge fit of ten targets, against one target and against scikit-learn's `Ridge`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.linear_model import Ridge

from benchmarks.cases import cases
from benchmarks.tables import Table, milliseconds
from benchmarks.timing import medians
from sagd import SAGDRegressor

DATA = (
    "200000x25,raw",
    "20000x300,raw",
    "5000x1000,raw,correlation=0.8",
    "a9a,raw",
    "500x4000,raw",
)
_COLUMNS = ["data", "one target, ms", "ten over one", "ten, Ridge over ours"]
_TARGETS = 10


def table(names: Sequence[str]) -> Table:
    return Table(_COLUMNS, [row for name in names for row in _rows(name)])


def _rows(name: str) -> list[list[str]]:
    if (case := next(cases(name), None)) is None:
        return []
    X, random = case.problem.X, np.random.default_rng(0)
    y = X @ random.normal(size=(X.shape[1], _TARGETS)) + random.normal(size=(X.shape[0], _TARGETS))
    ours = SAGDRegressor(random_state=0)
    theirs = Ridge(ours.alpha * len(y), tol=1e-8)
    fits = {
        "one": partial(ours.fit, X, y[:, 0]),
        "ten": partial(ours.fit, X, y),
    }
    fits |= {name: partial(theirs.fit, own.X, y) for name, own in case.layouts.items()}
    one, ten, *peers = medians(fits).values()
    peer = min(peers)
    return [[name.replace(",", ", "), milliseconds(one), f"{ten / one:.2f}", f"{peer / ten:.2f}"]]
