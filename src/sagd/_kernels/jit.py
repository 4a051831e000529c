"""The two ways to compile: `kernel` for what Python calls, `inline` for what kernels call."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock

from .._digest import source_digest

# Without numba's runtime there is no reference counting, and an allocation does not compile.
# Only fused multiply-add is allowed, so NaN survives and sums keep their order.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
INLINE_OPTIONS = {**OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}

_DIGEST = source_digest(Path(__file__).parents[1])


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers."""
    return numba.njit(function, no_cpython_wrapper=True, **INLINE_OPTIONS)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point that releases the GIL and is cached on disk."""
    # numba names cache files after the function and watches only its file, not its callees'.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = numba.njit(function, nogil=True, no_cfunc_wrapper=True, **OPTIONS)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # No folder is writable: compile in each process.
        return dispatcher

    compile_signature = dispatcher.compile
    lock = Path(dispatcher.stats.cache_path, f"{function.__name__}.lock")

    def compile_in_turn(signature: Any) -> Any:
        # One process compiles and the rest load; numba's index is unsafe for two writers.
        with FileLock(lock):
            return compile_signature(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher
