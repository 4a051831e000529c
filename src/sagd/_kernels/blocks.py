"""Work on long vectors a block at a time, so that its temporaries are small and stay cached."""

from collections.abc import Callable

import numpy as np

from .._input.arrays import Vector

_BLOCK = 2**15


def blocks(length: int, size: int = _BLOCK) -> list[slice]:
    return [slice(start, start + size) for start in range(0, length, size)]


def entrywise(function: Callable[..., Vector], *vectors: Vector) -> Vector:
    """Return function(*vectors), each of whose entries depends only on theirs at that place."""
    if len(vectors[0]) <= _BLOCK:
        return function(*vectors)
    result = np.empty(len(vectors[0]))
    for cut in blocks(len(result)):
        result[cut] = function(*(vector[cut] for vector in vectors))
    return result
