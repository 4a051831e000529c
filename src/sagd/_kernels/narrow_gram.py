"""The Gram matrix of a dense X with few columns, on which the BLAS is several times slower."""

import math

import numpy as np

from . import dense
from .aliases import AnyRows, Floats, Indices, Padded
from .jit import inline, kernel
from .rows import padded_zeros
from .simd import WIDTH, load, store, zeros

# Up to this width, a block of so many rows stays in the nearest cache.
MOST_COLUMNS, BLOCK_ROWS = 48, 64
_LEAD_ROWS = 16


def narrow_gram(X: AnyRows, chosen: Indices, weights: Floats, has_ones: bool) -> Floats:
    """Return the weighted sum of the chosen rows' squares; only its lower triangle is valid."""
    d = X.shape[1] + has_ones
    work = padded_zeros(BLOCK_ROWS + d + WIDTH, d)
    _add_gram(X, chosen, weights, has_ones, work[:BLOCK_ROWS], work[BLOCK_ROWS:])
    return np.ascontiguousarray(work[BLOCK_ROWS : BLOCK_ROWS + d, :d])


@kernel
def _add_gram(
    X: AnyRows, chosen: Indices, weights: Floats, has_ones: bool, block: Padded, out: Padded
) -> None:
    d, width = X.shape[1], block.shape[1]
    for first in range(0, len(chosen), BLOCK_ROWS):
        count = min(BLOCK_ROWS, len(chosen) - first)
        for k in range(count):
            root, coming = (
                math.sqrt(weights[first + k]),
                min(first + k + _LEAD_ROWS, len(chosen) - 1),
            )
            dense.copy_row(X, chosen[first + k], chosen[coming], root, block[k])
            if has_ones:
                block[k, d] = root
        for line in range(0, d + has_ones, 4):
            for j in range(0, line + 1, WIDTH):
                _add_tile(block, count, line, j, width, out)


@inline
def _add_tile(block: Padded, count: int, line: int, j: int, width: int, out: Padded) -> None:
    """Add to four lines of `out`, from column j on."""
    a = b = c = d = zeros()
    for k in range(np.uint64(count)):
        entries, factors = load(block, np.int64(k) * width + j), block[k, line:]
        a, b = a + factors[0] * entries, b + factors[1] * entries
        c, d = c + factors[2] * entries, d + factors[3] * entries
    for offset, sums in enumerate((a, b, c, d)):
        place = (line + offset) * width + j
        store(out, place, load(out, place) + sums)
