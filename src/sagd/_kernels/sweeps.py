"""Set-up work that reads X once, in order."""

from typing import Any

import numpy as np

from .jit import kernel
from .rows import squared_norm


@kernel
def fill_squared_norms(X: Any, out: Any) -> None:
    for row in range(len(out)):
        out[row] = squared_norm(X, row)


@kernel
def add_sparse_gram(X: Any, weights: Any, out: Any) -> None:
    """Add the lower triangle of X' diag(weights) X to `out`, for CSR with sorted columns."""
    for row in range(len(weights)):
        start = np.uint64(X.starts[row])
        for left in range(start, np.uint64(X.starts[row + 1])):
            factor, line = weights[row] * X.values[left], out[X.columns[left]]
            for right in range(start, left + np.uint64(1)):
                line[X.columns[right]] += factor * X.values[right]
