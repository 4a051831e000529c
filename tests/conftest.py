import gc
import os
import signal
import tempfile
import zlib

import pytest
from hypothesis import HealthCheck, settings

# Set before libsvmdata is imported, so that no test touches the network or the user's folder.
_HOME = tempfile.TemporaryDirectory()
os.environ.update(
    SAGD_OFFLINE="1",
    LIBSVMDATA_HOME=_HOME.name,
    SAGD_CACHE_DIR=f"{_HOME.name}/cache",
    MPLBACKEND="Agg",
    # Idle threads sleep at once, since spinning would take the other workers' time.
    OMP_WAIT_POLICY="passive",
    OPENBLAS_THREAD_TIMEOUT="4",
)
# The workers inherit that of the process which starts them.
os.environ.setdefault("SAGD_TEST_KERNELS", f"{_HOME.name}/kernels")
if "SAGD_DATA_DIR" in os.environ:
    os.environ["SAGD_DATA_DIR"] = os.path.realpath(os.environ["SAGD_DATA_DIR"])

# Compiling makes many objects that live long, and the collector would walk them over and over.
gc.set_threshold(100_000)

# A shell's background job ignores Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=40,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")

import benchmark_utils  # noqa: E402, F401  (makes the checkout the benchmark)
from command import Folder  # noqa: E402


@pytest.fixture
def bench(tmp_path):
    return Folder.copy(tmp_path / "bench")


@pytest.fixture(scope="module")
def module_bench(tmp_path_factory):
    return Folder.copy(tmp_path_factory.mktemp("shared") / "bench")


@pytest.fixture
def by_turns(request, monkeypatch):
    """Small dense X is read by NumPy. Half the tests that use this read it as a large one."""
    if zlib.crc32(request.node.name.encode()) % 2:
        monkeypatch.setattr("sagd._design.design._SMALL_ENTRIES", 0)
