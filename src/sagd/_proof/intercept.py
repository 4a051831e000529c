"""Bounds where lmbd holds x, and only the loss holds the intercept b.

Let R'R be the curvature in b, and C the block that couples it to x. With K = R^-T C, completing
the square puts the Hessian above Q(u, w) = lmbd |u|^2 + |K u + R w|^2, for moves u of x and w of b.
`coupling` bounds the norm of K. Any argument may be an array of cases.
"""

from typing import Any

import numpy as np


def dual_norm(of_x: Any, of_b: Any, coupling: Any, lmbd: Any) -> Any:
    """Bound a subgradient's norm in Q^-1, from |g_x| and |R^-T g_b|."""
    return np.hypot((of_x + coupling * of_b) / np.sqrt(lmbd), of_b)


def lengths(radius: Any, coupling: Any, lmbd: Any) -> tuple[Any, Any]:
    """Bound |u| and |R w|, for a move with this norm in Q."""
    in_x = radius / np.sqrt(lmbd)
    return in_x, radius + coupling * in_x
