"""When a factor of the Hessian is too far from the present one to serve."""

import numpy as np

from .._input.arrays import Vector
from .._kernels.aliases import Floats
from .._kernels.jit import kernel

# One row's curvature may change by this many times the share that their sum may.
_ONE_ROW = 5.0
# A factor under this share of an lmbd still serves it.
_LMBD_SHARE = 0.6


def is_stale(now: Vector, then: Vector, share: float, norms: Vector, unnoticed: float) -> bool:
    """Tell whether the rows' curvatures have changed by more than this share of their sum.

    One row counts too, since it may be all that is known of a rare feature, unless its change
    times its squared norm is below `unnoticed`.
    """
    pairs = zip(np.atleast_2d(now), np.atleast_2d(then), strict=True)
    changes, totals, worst = np.array([_compare(*own, norms, _ONE_ROW * share) for own in pairs]).T
    return bool(changes.sum() > share * totals.sum() or worst.max() > unnoticed)


def serves(factored: float, lmbd: float) -> bool:
    """Tell whether a factor under that L2 term is below the Hessian under `lmbd`, and near it."""
    return _LMBD_SHARE * lmbd <= factored <= lmbd


def lasting_lmbd(lmbd: float, last: float) -> float:
    """Return the one to factor on a path. Where its steps are short, that serves several points."""
    return _LMBD_SHARE * lmbd if serves(lmbd, last) and lmbd < last else lmbd


@kernel
def _compare(now: Floats, then: Floats, norms: Floats, of_row: float) -> tuple[float, float, float]:
    changes = total = worst = 0.0
    for i in range(len(then)):
        change = abs(now[i] - then[i])
        changes += change
        total += now[i]
        worst = max(worst, (change - of_row * min(now[i], then[i])) * norms[i])
    return changes, total, worst
