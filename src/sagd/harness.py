"""What the benchmark's own files use, beside the library's main names and the kit."""

from ._input import checks
from ._input.arrays import as_matrix
from ._input.limits import available_memory, check_size
from ._kernels.blas import serial_blas
from ._kernels.cores import keep_off_this_core
from ._kernels.digest import source_digest
from ._kernels.jit import compile_seconds
from ._method.rules import make_engine
from ._method.settings import Settings
from ._problem.scaling import with_unit_rows
from ._solve import diagnosis
from ._solve.reference import Reference

__all__ = [
    "Reference",
    "Settings",
    "as_matrix",
    "available_memory",
    "check_size",
    "checks",
    "compile_seconds",
    "diagnosis",
    "keep_off_this_core",
    "make_engine",
    "serial_blas",
    "source_digest",
    "with_unit_rows",
]
