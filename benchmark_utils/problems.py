"""From a dataset's arrays and the objective's parameters to a Problem, built once."""

from typing import Any

import sagd
from sagd.harness import checks, prepared

# benchopt makes a new objective for each solver and repetition; they share the last problem.
# The entry holds X and y, so that their ids are not used again.
_latest: dict[str, tuple[sagd.Problem, Any, Any]] = {}


def shared_problem(
    X: Any, y: Any, loss: str, reg: float, lmbd: float | None, normalize: bool
) -> sagd.Problem:
    """Return the problem, the same object while the arguments stay the same; or raise."""
    key = repr((id(X), id(y), loss, reg, lmbd, normalize))
    if entry := _latest.get(key):
        return entry[0]
    _latest.clear()
    if normalize not in (True, False):
        raise ValueError(f"normalize must be True or False, got {normalize!r}")
    matrix = prepared(X, unit_rows=normalize)
    if lmbd is None:
        lmbd = checks.positive("reg", reg) / matrix.shape[0]
    problem = sagd.Problem(matrix, y, loss, lmbd)
    _latest[key] = problem, X, y
    return problem
