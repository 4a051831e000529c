"""When a factor of the Hessian is too far from the present one to serve."""

import numpy as np

from .._input.arrays import Vector

# One row's curvature may change by this many times the share that their sum may.
_ONE_ROW = 5.0
# A factor under this share of an lmbd still serves it.
_LMBD_SHARE = 0.6


def is_stale(now: Vector, then: Vector, share: float, norms: Vector, unnoticed: float) -> bool:
    """Tell whether the rows' curvatures have changed by more than this share of their sum.

    One row counts too, since it may be all that is known of a rare feature, unless its change
    times its squared norm is below `unnoticed`.
    """
    changes = np.abs(now - then)
    if changes.sum() > share * now.sum():
        return True
    changes -= _ONE_ROW * share * np.minimum(now, then)
    return bool((changes * norms).max() > unnoticed)


def serves(factored: float, lmbd: float) -> bool:
    """Tell whether a factor under that L2 term is below the Hessian under `lmbd`, and near it."""
    return _LMBD_SHARE * lmbd <= factored <= lmbd


def lasting_lmbd(lmbd: float, last: float) -> float:
    """Return the one to factor on a path. Where its steps are short, that serves several points."""
    return _LMBD_SHARE * lmbd if serves(lmbd, last) and lmbd < last else lmbd
