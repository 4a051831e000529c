"""X less a shift for each column. Kernels take it off each entry as they read, so X is not copied.

Taking it off a product instead would lose the digits that an offset column holds its values in.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from .aliases import Floats, Indices, Padded
from .jit import INLINE_OPTIONS


class ShiftedDense(NamedTuple):
    values: Floats
    shape: tuple[int, int]
    shifts: Padded


class ShiftedCsr(NamedTuple):
    """Only a column with an entry in every row may have a shift."""

    values: Floats
    columns: Indices
    starts: Indices
    shifts: Padded


def if_shifted(special: Callable[..., Any]) -> Callable[[Any], Any]:
    """Make a helper of the kernels, which is `special` where its first argument has shifts."""

    def decorate(usual: Callable[..., Any]) -> Any:
        def choose(*arguments: Any) -> Any:
            return special if "shifts" in getattr(arguments[0], "fields", ()) else usual

        overload(usual, jit_options=INLINE_OPTIONS, strict=False)(choose)
        return usual

    return decorate
