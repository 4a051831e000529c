"""A row's entries one at a time, alike for dense and CSR data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from . import csr, dense
from .aliases import AnyRows, Index
from .jit import INLINE_OPTIONS
from .lookahead import Drawn


def _if_csr(special: Callable[..., Any]) -> Callable[[Any], Any]:
    def decorate(usual: Callable[..., Any]) -> Any:
        def choose(*arguments: Any) -> Any:
            return special if "starts" in getattr(arguments[0], "fields", ()) else usual

        overload(usual, jit_options=INLINE_OPTIONS, strict=False)(choose)
        return usual

    return decorate


@_if_csr(lambda X, row: csr.span(X, row))
def span(X: AnyRows, row: Index) -> tuple[Index, Index]:
    return np.uint64(0), np.uint64(X.shape[1])


@_if_csr(lambda X, row, place: (np.int64(X.columns[place]), csr.value(X, place)))
def entry(X: AnyRows, row: Index, place: Index) -> tuple[Index, float]:
    """Return the column and the value at a place in the row's span."""
    return np.int64(place), dense.entry(X, np.uint64(row), place)


@_if_csr(lambda X, drawn: csr.request(X, drawn))
def request(X: AnyRows, drawn: Drawn) -> None:
    dense.request_row(X, drawn.coming)
