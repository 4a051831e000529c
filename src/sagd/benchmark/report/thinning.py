"""Keeps the report's page small, since it holds every curve once for each choice of options."""

from typing import Any

import numpy as np

# How far a thinned curve may stray from the whole one, as a share of its range: about a pixel.
_STRAY, _STRAY_AMONG_ALL = 0.004, 0.02
# A noisy curve strays everywhere, and keeps only its sharpest turns.
_MOST_POINTS, _MOST_POINTS_AMONG_ALL = 40, 10


def thinned(curves: list[dict[str, Any]], are_all: bool) -> list[dict[str, Any]]:
    """Keep three digits, and drop the points that lie on a straight stretch."""
    if are_all:
        return [_thinned(curve, _STRAY_AMONG_ALL, _MOST_POINTS_AMONG_ALL) for curve in curves]
    return [_thinned(curve, _STRAY, _MOST_POINTS) for curve in curves]


def _thinned(curve: dict[str, Any], stray: float, most: int) -> dict[str, Any]:
    # A restarted peer's times can go backwards.
    x, y = np.maximum.accumulate(curve["x"]), np.log(np.maximum(curve["y"], 1e-17))
    kept = [0, len(x) - 1][: len(x)]
    while len(kept) < min(len(x), most) and np.isfinite(y).all():
        gaps = np.abs(np.interp(x, x[kept], y[kept]) - y)
        gaps[kept] = 0
        if not gaps.max() > stray * np.ptp(y):
            break
        kept = sorted([*kept, int(gaps.argmax())])
    return {
        key: [float(f"{value[k]:.3g}") for k in kept] if isinstance(value, list) else value
        for key, value in curve.items()
    }
