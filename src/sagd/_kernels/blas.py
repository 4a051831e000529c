"""Control of BLAS threads, and its norm."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from scipy.linalg import blas
from threadpoolctl import ThreadpoolController

from .._input.arrays import Vector

# Made after scipy's BLAS is loaded, so that it sees that one too.
_BLAS = ThreadpoolController().select(user_api="blas")
# A sum of squares above this has lost no digit to underflow.
_LEAST_SQUARES = 1e-280


class _Holders:
    """The threads within `serial_blas`, and the limit of the first, which knows the user's."""

    def __init__(self) -> None:
        self.lock, self.threads = threading.Lock(), set[int]()
        self.first: Any = None

    def keep_own(self) -> None:
        self.lock = threading.Lock()
        self.threads &= {threading.get_ident()}


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.keep_own)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, whose rounding does not depend on the number of cores."""
    if (thread := threading.get_ident()) in _holders.threads:
        yield
        return
    with _holders.lock:
        stack = ExitStack()
        limit = stack.enter_context(_BLAS.limit(limits=1))
        if not _holders.threads:
            _holders.first = limit
        _holders.threads.add(thread)
    try:
        yield
    finally:
        with _holders.lock:
            _holders.threads.discard(thread)
            stack.close()
            if _holders.threads:
                _if_shared(partial(_BLAS.limit, limits=1))
            elif limit is not _holders.first:
                _if_shared(_holders.first.restore_original_limits)


def _if_shared(set_limit: Callable[[], Any]) -> None:
    """Some libraries have a limit for each thread, which a passing thread leaves as it is."""
    (passing := threading.Thread(target=set_limit)).start()
    passing.join()


def blas_can_be_serial() -> bool:
    """Apple's Accelerate has no control but a variable that it reads at start-up."""
    return bool(_BLAS.lib_controllers) or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"


def norm(vector: Vector) -> float:
    """Its squares neither overflow nor vanish."""
    if not len(vector):
        return 0.0
    # The BLAS's own norm scales the entries, which takes several times as long.
    if _LEAST_SQUARES < (squares := blas.ddot(vector, vector)) < math.inf:
        return math.sqrt(squares)
    return float(blas.dnrm2(vector))
