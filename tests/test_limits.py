import sys

import numpy as np
import pytest
from scipy import sparse

import sagd
from command import call, environment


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
from scipy.sparse import eye
wide, classifier = eye(900, 2**21, format="csr"), sagd.SAGDClassifier()
sagd.Problem(*sagd.load_libsvm("small.svm")).mu
cap = psutil.Process().memory_info().vms + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for job in (
    lambda: sagd.Problem(*sagd.load_libsvm("wide.svm")),
    lambda: sagd.Problem(np.broadcast_to(np.float32(1), (10**5, 1000)), np.ones(10**5)),
    lambda: sagd.load_libsvm("long.svm"),
    lambda: classifier.fit(wide, np.arange(900) % 300),
    lambda: sagd.solve_path(sagd.Problem(wide[:, : 2**20], np.ones(900)), lmbds=range(1, 51)),
):
    try:
        job()
    except ValueError as error:
        print(error)
"""
    (tmp_path / "small.svm").write_text(row * 20)
    lines = call(sys.executable, "-c", script, cwd=tmp_path).splitlines()
    assert len(lines) == 5
    assert all("needs about" in line and "GiB is available" in line for line in lines), lines


@pytest.mark.parametrize(
    ("membership", "file"),
    [
        ("0::/job/step", "job/memory.max"),
        ("5:cpu:/\n4:memory:/slurm/job/step\n0::/", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:memory:/docker/abc", "memory/memory.limit_in_bytes"),
    ],
)
@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's limits")
def test_a_control_groups_cap_is_found(tmp_path, monkeypatch, membership, file):
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    monkeypatch.setattr("sagd._input.limits._CGROUPS", tmp_path)
    monkeypatch.setattr("sagd._input.limits._MEMBERSHIPS", tmp_path / "cgroup")
    with pytest.raises(ValueError, match=r"0\.00 GiB is available"):
        sagd.Problem(sparse.csr_matrix((2, 10**6)), [0, 1])


def test_disabling_numba_is_refused_with_the_reason():
    script, env = "import sagd; sagd.load_libsvm; sagd.Problem", environment(NUMBA_DISABLE_JIT="1")
    last_line = call(sys.executable, "-c", script, env=env, check=False).splitlines()[-1]
    assert "cannot run with NUMBA_DISABLE_JIT" in last_line


def test_a_blas_without_control_and_a_reference_out_of_time_are_told(bench):
    with (bench.path / "benchmark_utils/__init__.py").open("a") as source:
        source.write("from sagd._kernels import blas\nblas._BLAS.lib_controllers = []\n")
    output, results = bench.run(solvers=["saga", "gd"])
    assert output.count("cannot be held to one thread") == 1
    assert results["objective_threads"].isna().all()
    bench.env = environment(SAGD_REFERENCE_SECONDS="1e-9")
    output, results = bench.run(
        solvers=["saga", "gd"], objectives=["erm[loss=ridge,reg=2]"], check=False
    )
    assert output.count("raise it with the environment variable SAGD_REFERENCE_SECONDS") == 1
    assert results is None
