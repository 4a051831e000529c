"""What the benchmark's own files use, beside the library's main names and the kit."""

from ._input import checks
from ._input.arrays import as_matrix
from ._input.limits import available_memory, check_size
from ._kernels.blas import blas_can_be_serial, serial_blas
from ._kernels.cores import keep_off_this_core
from ._kernels.digest import source_digest
from ._kernels.jit import compile_seconds
from ._method.rules import automatic_step, make_engine
from ._method.settings import Settings
from ._problem.scaling import with_unit_rows
from ._solve import diagnosis, verdict
from ._solve.reference import Reference

__all__ = [
    "Reference",
    "Settings",
    "as_matrix",
    "automatic_step",
    "available_memory",
    "blas_can_be_serial",
    "check_size",
    "checks",
    "compile_seconds",
    "diagnosis",
    "keep_off_this_core",
    "make_engine",
    "serial_blas",
    "source_digest",
    "verdict",
    "with_unit_rows",
]
