"""A sample's row against a lazy iterate or a plain vector, at the cost of its non-zeros."""

from typing import Any

from numba import types
from numba.core.errors import TypingError

from .._kernels import jit, rows
from ._compile import in_kernels
from ._iterate import DRIFT, FADE, SCALE
from ._samples import with_lookahead


@jit.inline
def _check_iterate(samples: Any, x: Any) -> None:
    if x.layout != samples.layout:
        raise ValueError("the Iterate and the Samples are of different problems")


@jit.inline
def _check_vector(samples: Any, vector: Any) -> None:
    if len(vector) != samples.n_features:
        raise ValueError("a vector given with a row must have n_features entries")


def _is_vector(x: Any, is_written: bool) -> bool:
    if not isinstance(x, types.Array):
        return False
    if (x.dtype, x.ndim, x.layout) != (types.float64, 1, "C") or (is_written and not x.mutable):
        raise TypingError(
            f"x must be an Iterate or a contiguous{', writable' * is_written} float64 vector, "
            f"got {x}"
        )
    return True


def _vector_margin(samples: Any, i: int, x: Any) -> float:
    _check_vector(samples, x)
    return rows.dot(samples.X, with_lookahead(samples, i), x)


@in_kernels(lambda samples, i, x: _is_vector(x, is_written=False) and _vector_margin)
def margin(samples: Any, i: int, x: Any) -> float:
    """Return a_i . x, where x is a vector or the point of an Iterate."""
    _check_iterate(samples, x)
    drawn = with_lookahead(samples, i)
    return rows.margin(samples.X, drawn, x.state, x.factors[SCALE], x.factors[DRIFT])


@in_kernels()
def direction_margin(samples: Any, i: int, x: Any) -> float:
    """Return a_i . x.direction."""
    _check_iterate(samples, x)
    return rows.margin(samples.X, with_lookahead(samples, i), x.state, 0.0, x.factors[FADE])


def _add_to_vector(
    samples: Any, i: int, x: Any, to_point: float, to_direction: float = 0.0
) -> None:
    _check_vector(samples, x)
    if to_direction != 0:
        raise ValueError("a plain vector has no direction")
    rows.add_to(samples.X, with_lookahead(samples, i), x, float(to_point))


@in_kernels(lambda samples, i, x, *_, **__: _is_vector(x, is_written=True) and _add_to_vector)
def add_row(samples: Any, i: int, x: Any, to_point: float, to_direction: float = 0.0) -> None:
    """Add to_point * a_i to a vector or to x.point, and to_direction * a_i to x.direction."""
    _check_iterate(samples, x)
    # The reciprocals do not wait for the margin. Base cancels what the mean does to the point.
    to_mean = to_direction * (1.0 / x.factors[FADE])
    to_base = (to_point - x.factors[DRIFT] * to_mean) * (1.0 / x.factors[SCALE])
    rows.add_row(samples.X, with_lookahead(samples, i), x.state, to_base, to_mean)
