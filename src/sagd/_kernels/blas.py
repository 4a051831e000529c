"""Control of BLAS threads."""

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
