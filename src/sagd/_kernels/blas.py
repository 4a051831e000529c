"""Control of BLAS threads, and its norm."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from scipy.linalg import blas
from threadpoolctl import ThreadpoolController

from .._input.arrays import Vector

# Made after scipy's BLAS is loaded, so that it sees that one too.
_BLAS = ThreadpoolController().select(user_api="blas")


class _Holders:
    """The limit is the whole process's, so the first thread in sets it and the last lifts it."""

    def __init__(self) -> None:
        self.lock, self.count = threading.Lock(), 0
        self.limit: Any = None

    def renew_lock(self) -> None:
        self.lock = threading.Lock()


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.renew_lock)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, whose rounding does not depend on the number of cores."""
    with _holders.lock:
        if not _holders.count:
            _holders.limit = _BLAS.limit(limits=1)
        _holders.count += 1
    try:
        yield
    finally:
        with _holders.lock:
            _holders.count -= 1
            if not _holders.count:
                _holders.limit.restore_original_limits()


def blas_can_be_serial() -> bool:
    """Apple's Accelerate has no control but a variable that it reads at start-up."""
    return bool(_BLAS.lib_controllers) or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"


def norm(vector: Vector) -> float:
    """Its squares neither overflow nor vanish."""
    return float(blas.dnrm2(vector)) if len(vector) else 0.0
