"""Control of BLAS threads, and its norm."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from scipy.linalg import blas
from threadpoolctl import ThreadpoolController

from .._input.arrays import Vector

# Made after scipy's BLAS is loaded, so that it sees that one too.
_BLAS = ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, whose rounding does not depend on the number of cores."""
    with _BLAS.limit(limits=1):
        yield


def blas_can_be_serial() -> bool:
    """Apple's Accelerate has no control but a variable that it reads at start-up."""
    return bool(_BLAS.lib_controllers) or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"


def norm(vector: Vector) -> float:
    """Its squares neither overflow nor vanish."""
    return float(blas.dnrm2(vector)) if len(vector) else 0.0
