"""Set-up work that reads X once, in order."""

import numpy as np

from .aliases import AnyRows, Floats
from .csr import Csr
from .jit import kernel
from .rows import squared_norm


@kernel
def fill_squared_norms(X: AnyRows, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = squared_norm(X, row)


@kernel
def add_sparse_gram(X: Csr, weights: Floats, out: Floats) -> None:
    """Add the lower triangle of X' diag(weights) X to `out`, for CSR with sorted columns."""
    for row in range(len(weights)):
        start = np.uint64(X.starts[row])
        for left in range(start, np.uint64(X.starts[row + 1])):
            factor, line = weights[row] * X.values[left], out[X.columns[left]]
            for right in range(start, left + np.uint64(1)):
                line[X.columns[right]] += factor * X.values[right]
