"""A number for each output: a float if there is one, and else a SIMD vector with a lane for each.

The count is part of X's type, so one kernel serves any count, and is compiled once for each.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .aliases import AnyRows, Index
from .jit import by_field, by_types, inline
from .simd import REGISTER, Lanes, element_pointer, shuffle


class Several(NamedTuple):
    """X for points that hold, feature by feature, a number for each output."""

    rows: AnyRows
    outputs: NDArray[np.void]  # empty; the size of its records is the count


def with_outputs(X: AnyRows, n_outputs: int) -> AnyRows:
    return X if n_outputs == 1 else Several(X, _marker(n_outputs))


@cache
def _marker(n_outputs: int) -> NDArray[np.void]:
    """At each call, numba finds the type of an array of records at once, unlike that of text."""
    return np.empty(0, [("outputs", f"S{n_outputs}")])


def count_in(kind: Any) -> int:
    """Return the outputs of an X of this numba type."""
    return int(kind[1].dtype.size) if getattr(kind, "instance_class", None) is Several else 1


def cell_length(n_outputs: int) -> int:
    """A cell holds one feature's bases and then its means, in whole registers."""
    return 2 * n_outputs + -2 * n_outputs % REGISTER


def _value_type(X: Any) -> Any:
    return Lanes(count_in(X)) if count_in(X) > 1 else types.float64


def _cell_type(X: Any) -> Any:
    return Lanes(cell_length(count_in(X)))


@by_field(outputs=lambda X: X.rows)
def plain(X: AnyRows) -> AnyRows:
    """Return X without its outputs."""
    return X


def as_value(X: AnyRows, number: Any) -> Any:
    """Return any number as a value, which is the same for each output."""


@partial(by_types, as_value)
def _as_value(X: Any, number: Any) -> Any:
    if isinstance(number, Lanes):
        return lambda X, number: number
    return (
        (lambda X, number: zero(X) + number) if count_in(X) > 1 else lambda X, number: float(number)
    )


@intrinsic
def count(typing: Any, X: Any) -> Any:
    return types.int64(X), lambda context, *_: context.get_constant(types.int64, count_in(X))


@inline
def feature_and_output(X: AnyRows, j: Index) -> tuple[Index, Index]:
    """Return those of a point's entry j."""
    return np.int64(j) // count(X), np.int64(j) % count(X)


def _zero_of(type_for: Any) -> Any:
    def zero(typing: Any, X: Any) -> Any:
        return type_for(X)(X), lambda context, *_: context.get_value_type(type_for(X))(None)

    return intrinsic(zero)


def _reader_of(type_for: Any) -> Any:
    def read(typing: Any, array: Any, offset: Any, X: Any) -> Any:
        kind = type_for(X)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = element_pointer(context, builder, signature, arguments)
            if not isinstance(kind, Lanes):
                return builder.load(pointer)
            stored = ir.VectorType(ir.DoubleType(), kind.used)
            loaded = builder.load(builder.bitcast(pointer, stored.as_pointer()), align=8)
            return shuffle(builder, loaded, [min(lane, kind.used) for lane in range(kind.count)])

        return kind(array, offset, X), emit

    return intrinsic(read)


zero, zero_cell = _zero_of(_value_type), _zero_of(_cell_type)
# From an array of float64, as `simd.load` does. `simd.store` writes both.
read, read_cell = _reader_of(_value_type), _reader_of(_cell_type)


@intrinsic
def as_cell(typing: Any, bases: Any, means: Any) -> Any:
    k, cell = bases.used, Lanes(cell_length(bases.used))

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picks = [*range(k), *range(bases.count, bases.count + k)]
        both = shuffle(builder, arguments[0], picks, arguments[1])
        return shuffle(builder, both, [min(lane, 2 * k) for lane in range(cell.count)])

    return cell(bases, bases), emit


@intrinsic
def bases_and_means(typing: Any, cell: Any, X: Any) -> Any:
    value = _value_type(X)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = [lane if lane < value.used else None for lane in range(value.count)]
        picks = [
            [cell.count if j is None else first + j for j in lanes] for first in (0, value.used)
        ]
        halves = [shuffle(builder, arguments[0], half) for half in picks]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(value, 2)(cell, X), emit
