"""Control of BLAS threads."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (loads scipy's BLAS, so that the controller sees it)
from threadpoolctl import ThreadpoolController

_BLAS = ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, whose rounding does not depend on the number of cores."""
    with _BLAS.limit(limits=1):
        yield


def blas_can_be_serial() -> bool:
    """Apple's Accelerate has no control but a variable that it reads at start-up."""
    return bool(_BLAS.lib_controllers) or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"
