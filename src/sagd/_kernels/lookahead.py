"""A drawn row, with the rows that follow it and should be on their way from memory."""

from typing import NamedTuple

import numpy as np

from .aliases import Index, Indices
from .jit import inline

# How much earlier than a CSR row its place in the arrays is requested.
PLACE_LEAD = 8


class Drawn(NamedTuple):
    row: Index
    following: Index
    coming: Index  # the row to request now
    distant: Index  # the row whose place to request now


@inline
def drawn_at(order: Indices, k: int, lead: int) -> Drawn:
    """Return the k-th row of `order`, which must go on for `lead` + PLACE_LEAD more."""
    return Drawn(
        order[np.uint64(k)],
        order[np.uint64(k + 1)],
        order[np.uint64(k + lead)],
        order[np.uint64(k + lead + PLACE_LEAD)],
    )
