import sys

import numpy as np
import pytest
from scipy import sparse

import sagd
from command import call


def test_too_many_features():
    with pytest.raises(ValueError, match="2,147,483,648 features; the limit is 2,147,483,647"):
        sagd.Problem(sparse.csr_matrix((2, 2**31)), [0, 1])


def test_too_many_rows():
    with pytest.raises(ValueError, match="3,000,000,000 rows; the limit is"):
        sagd.Problem(np.broadcast_to(1.0, (3 * 10**9, 1)), [0])


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's limits")
def test_under_a_memory_cap_large_input_is_refused_before_it_is_allocated(tmp_path):
    (tmp_path / "wide.svm").write_text("1 1:1\n-1 50000000:1\n")
    row = "1 " + " ".join(f"{j}:1" for j in range(1, 10)) + "\n"
    (tmp_path / "long.svm").write_text(row * 2_000_000)
    script = """
import resource, numpy as np, psutil, sagd
sagd.Problem(*sagd.load_libsvm("small.svm")).mu
cap = psutil.Process().memory_info().vms + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for job in (
    lambda: sagd.Problem(*sagd.load_libsvm("wide.svm")),
    lambda: sagd.Problem(np.broadcast_to(np.float32(1), (10**5, 1000)), np.ones(10**5)),
    lambda: sagd.load_libsvm("long.svm"),
):
    try:
        job()
    except ValueError as error:
        print(error)
"""
    (tmp_path / "small.svm").write_text(row * 20)
    lines = call(sys.executable, "-c", script, cwd=tmp_path).splitlines()
    assert len(lines) == 3
    assert all("needs about" in line and "GiB is available" in line for line in lines), lines
