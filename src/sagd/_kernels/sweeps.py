"""Set-up work that reads X once, in order."""

import numpy as np

from .aliases import AnyRows, Floats, Indices
from .csr import Csr
from .jit import kernel
from .rows import add_squares, scaled_norm, squared_norm
from .simd import opaque


@kernel
def fill_squared_norms(X: AnyRows, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = squared_norm(X, row)


@kernel
def add_sparse_gram(X: Csr, chosen: Indices, weights: Floats, out: Floats) -> None:
    """Add the lower triangle of each chosen row's weighted square; columns must be sorted."""
    for k in range(len(chosen)):
        start = np.uint64(X.starts[chosen[k]])
        for left in range(start, np.uint64(X.starts[chosen[k] + 1])):
            factor, line = weights[k] * X.values[left], out[X.columns[left]]
            right = start
            while right <= left:
                line[X.columns[right]] += factor * X.values[right]
                right = opaque(right + np.uint64(1))


@kernel
def add_column_squares(X: AnyRows, weights: Floats, out: Floats) -> None:
    for row in range(len(weights)):
        add_squares(X, row, weights[row], out)


@kernel
def fill_scaled_norms(X: AnyRows, scales: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = scaled_norm(X, row, scales)
