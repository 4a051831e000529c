"""What the arguments of kernels are. The arrays are C-ordered."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# Floats that go on to a whole number of SIMD vectors, as `rows.padded_zeros` makes them.
Padded: TypeAlias = NDArray[np.float64]
# The base and mean of a lazy iterate, as `rows.new_state` makes them.
State: TypeAlias = NDArray[np.float64]
# A vector in twice the precision of float64, as `precise.py` describes it.
Precise: TypeAlias = NDArray[np.float64]
# Numbers of rows, or sizes of steps.
Indices: TypeAlias = NDArray[np.uint32]
# The one word of a random generator.
Generator: TypeAlias = NDArray[np.uint64]
Tickets: TypeAlias = NDArray[np.int64]

# These are told apart at compile time, where mypy cannot follow.
# X from `rows.as_rows`: a dense array or a `csr.Csr`, or either with centres.
AnyRows: TypeAlias = Any
# A float, or a SIMD vector of them.
Reals: TypeAlias = Any
# The high part, low part and error bound of one Precise entry, or of a SIMD vector of them.
Triple: TypeAlias = tuple[Any, Any, Any]
# An integer of whichever width and sign suits the index arithmetic.
Index: TypeAlias = Any
# Positions in an array, of any integer type.
Places: TypeAlias = NDArray[np.integer[Any]]
