"""X less a centre for each column. Kernels take it off each entry as they read, so X is not copied.

Taking it off a product instead would lose the digits that an offset column holds its values in.
"""

from typing import NamedTuple

from .aliases import Floats, Indices, Padded


class CentredDense(NamedTuple):
    values: Floats
    shape: tuple[int, int]
    centres: Padded


class CentredCsr(NamedTuple):
    """Only a column with an entry in every row may have a centre."""

    values: Floats
    columns: Indices
    starts: Indices
    centres: Padded
