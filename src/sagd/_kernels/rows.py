"""One name for each row operation, resolved at compile time to its form for X.

The iterate is held as x = scale * base + drift * mean, where mean is the average of the stored
gradients. The regulariser and the mean then change two scalars, and a step touches only the
entries of its rows. `state` holds base and mean: as two rows for dense X, and side by side, so
on one cache line, for CSR. `order[k]` is the k-th row drawn. With several outputs, a product is a
value of outputs.py, and `state` has a cell for each feature.
"""

from typing import Any

import numpy as np

from .._input.arrays import Matrix, Vector, read_only
from . import coupled, csr, dense, several
from .aliases import AnyRows, Padded
from .centres import CentredCsr, CentredDense
from .jit import by_field
from .simd import WIDTH


def as_rows(X: Matrix, centres: Padded | None = None) -> AnyRows:
    """Return views of X for the kernels; always read-only, so that they compile only once."""
    if isinstance(X, np.ndarray):
        return read_only(X) if centres is None else CentredDense(read_only(X), X.shape, centres)
    unsigned = f"u{X.indices.itemsize}"
    values, columns, starts = map(
        read_only, (X.data, X.indices.view(unsigned), X.indptr.view(unsigned))
    )
    if centres is None:
        return csr.Csr(values, columns, starts)
    return CentredCsr(values, columns, starts, centres)


def is_dense(X: AnyRows) -> bool:
    return isinstance(X, np.ndarray | CentredDense)


def padded_zeros(n_rows: int, length: int) -> Vector:
    """Return rows of at least `length` zeros that start and end on cache lines."""
    length += -length % WIDTH
    buffer = np.zeros(n_rows * length + WIDTH)
    skip = -buffer.ctypes.data // 8 % WIDTH
    return buffer[skip : skip + n_rows * length].reshape(n_rows, length)


def new_states(X: Matrix, count: int) -> tuple[Vector, Vector, Vector]:
    """Return so many zero states for X, and views of their bases and their means."""
    d = X.shape[1]
    if isinstance(X, np.ndarray):
        states = padded_zeros(2 * count, d).reshape(count, 2, -1)
        return states, states[:, 0, :d], states[:, 1, :d]
    states = padded_zeros(1, 2 * count * d)[0, : 2 * count * d].reshape(count, d, 2)
    return states, states[..., 0], states[..., 1]


def new_state(X: Matrix) -> tuple[Vector, Vector]:
    """Return a zero state for X, and a view of it whose two rows are base and mean."""
    state = new_states(X, 1)[0][0]
    return state, state[:, : X.shape[1]] if isinstance(X, np.ndarray) else state.T


def clear_padding(X: AnyRows, state: Vector) -> None:
    """An overflow leaves a NaN in a dense state's padding, from where it reaches every margin."""
    if is_dense(X):
        state[:, X.shape[1] :] = 0


def lead_of(X: Matrix) -> int:
    """Return how many rows ahead `margin` should prefetch."""
    return dense.lead(X) if isinstance(X, np.ndarray) else csr.lead(X)


def _by_layout(name: str) -> Any:
    layouts = {"starts": csr, "couplings": coupled, "outputs": several}
    special = {field: getattr(module, name, None) for field, module in layouts.items()}
    return by_field(**special)(getattr(dense, name))


squared_norm = _by_layout("squared_norm")
# The sum of a row's squares times a vector, and their addition to a vector.
scaled_norm = _by_layout("scaled_norm")
add_squares = _by_layout("add_squares")

# On the state itself, at the cost of a row: its product with x, and its addition to the state.
margin = _by_layout("margin")
add_row = _by_layout("add_row")

# The same on a plain vector of d entries.
dot = _by_layout("dot")
add_to = _by_layout("add_to")

# On a block of rows and plain vectors, prefetching the block at `coming`. The dense forms round
# the count up to a multiple of four, so `by` must be zero there.
fill_margins = _by_layout("fill_margins")
add_rows = _by_layout("add_rows")

# At the cost of d: write x out, add a vector to the state, write x into base, and scale
# the mean.
fill_point = _by_layout("fill_point")
add_vector = _by_layout("add_vector")
fold = _by_layout("fold")
scale_mean = _by_layout("scale_mean")
# Replace base by a vector; read one feature's base and mean, and add to them.
set_base = _by_layout("set_base")
cell = _by_layout("cell")
add_to_cell = _by_layout("add_to_cell")

# In twice the precision: `start` plus a row's product with an exact x, and a row's addition.
precise_dot = _by_layout("precise_dot")
precise_add = _by_layout("precise_add")
