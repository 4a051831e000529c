"""Sweeps over plain vectors. A loop of your own checks its bounds, and may so be slower."""

from collections.abc import Callable
from typing import Any

from .._input.arrays import Vector
from .._kernels import jit
from .._kernels.aliases import Reals
from .._kernels.rows import padded_zeros
from .._kernels.simd import WIDTH, larger, load, load_first, root, store, store_first
from ._compile import in_kernels
from ._iterate import is_vector


def vectors(x0: Vector, count: int) -> tuple[Vector, ...]:
    """Return a copy of x0 and then zeros, `count` vectors in all, each starting on a cache line."""
    found = padded_zeros(count, len(x0))[:, : len(x0)]
    found[0] = x0
    return tuple(found)


def _sweep(update: Callable[..., Reals]) -> Any:
    """Make the loop out = update(out, first, second, a, b), on whole lanes and then the rest."""
    update = jit.inline(update)

    def loop(out: Any, first: Any, second: Any, a: float, b: float) -> None:
        if not len(out) == len(first) == len(second):
            raise ValueError("the vectors must have one length")
        rest = len(out) % WIDTH
        whole = len(out) - rest
        for j in range(0, whole, WIDTH):
            store(out, j, update(load(out, j), load(first, j), load(second, j), a, b))
        if rest:
            own, other = load_first(out, whole, rest), load_first(first, whole, rest)
            store_first(out, whole, update(own, other, load_first(second, whole, rest), a, b), rest)

    # numba names compiled code after the function.
    loop.__qualname__ += f"_{update.py_func.__code__.co_firstlineno}"
    return jit.inline(loop)


assign = _sweep(lambda _, vector, __, factor, ___: factor * vector)
_combine = _sweep(lambda out, vector, _, kept, factor: kept * out + factor * vector)
_squares = _sweep(lambda out, vector, _, kept, factor: kept * out + factor * vector * vector)
_larger = _sweep(lambda out, vector, _, __, ___: larger(out, vector))
_scaled = _sweep(lambda x, move, squares, step, eps: x - step * move / (root(squares) + eps))


def check_plain(*arrays: Any) -> None:
    for k, array in enumerate(arrays):
        if not is_vector(array, is_written=k == 0):
            raise TypeError(f"expected a plain vector, got {array}")


@in_kernels(lambda out, kept, vector, factor: check_plain(out, vector))
def combine(out: Any, kept: float, vector: Any, factor: float) -> None:
    """Do out = kept * out + factor * vector."""
    _combine(out, vector, vector, float(kept), float(factor))


@in_kernels(lambda out, kept, vector, factor: check_plain(out, vector))
def combine_squares(out: Any, kept: float, vector: Any, factor: float) -> None:
    """Do out = kept * out + factor * vector**2."""
    _squares(out, vector, vector, float(kept), float(factor))


@in_kernels(lambda out, vector: check_plain(out, vector))
def keep_larger(out: Any, vector: Any) -> None:
    """Do out = maximum(out, vector)."""
    _larger(out, vector, vector, 0.0, 0.0)


@in_kernels(lambda x, direction, squares, step, eps: check_plain(x, direction, squares))
def scaled_step(x: Any, direction: Any, squares: Any, step: float, eps: float) -> None:
    """Do x -= step * direction / (sqrt(squares) + eps)."""
    _scaled(x, direction, squares, float(step), float(eps))
