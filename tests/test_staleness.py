import os

import pytest

from command import RIDGE, Folder, environment, last_points


def edit(path, old, new):
    """Change a file, but neither its size nor its date."""
    before, text = path.stat(), path.read_text()
    assert text.count(old) == 1 and len(old) == len(new)
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_an_edit_is_never_answered_from_the_cache(tmp_path, monkeypatch):
    # Python's own bytecode cache goes by size and date.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    bench, data = Folder.copy(tmp_path / "bench", "src"), tmp_path / "data.svm"
    data.write_text("1 1:1\n3 1:1\n")

    def run(column="distance"):
        chosen = {"datasets": [f"file[path='{data}']"], "objectives": [RIDGE]}
        output, results = bench.run(solvers=["saga"], **chosen)
        return "(cached)" in output, results[f"objective_{column}"]

    # x* = mean(y) / (1 + lmbd), with lmbd = 1/2.
    is_cached, distances = run()
    assert not is_cached and distances.iloc[0] == pytest.approx(2 / 1.5)
    assert run()[0]

    compiled = set(bench.path.rglob("*.nbc"))
    with (bench.path / "src/sagd/benchmark/report/figures.py").open("a") as source:
        source.write("# An edit to the report.\n")
    assert run()[0] and set(bench.path.rglob("*.nbc")) == compiled

    edit(data, "3 1:1", "5 1:1")
    is_cached, distances = run()
    assert not is_cached and distances.iloc[0] == pytest.approx(3 / 1.5)

    edit(
        bench.path / "src/sagd/benchmark/running/stopping.py",
        "ACCURACY = 1e-10",
        "ACCURACY = 1e-03",
    )
    is_cached, distances = run()
    assert not is_cached and 1e-6 < distances.iloc[-1] <= 1e-3

    # A helper in another file than the kernel that inlines it: numba alone would miss this.
    edit(
        bench.path / "src/sagd/_model/losses/ridge.py",
        "return margin - target",
        "return margin + target",
    )
    is_cached, values = run("value")
    # The run now ends at x = -2.
    assert not is_cached and values.iloc[-1] == pytest.approx((3**2 + 7**2) / 4 + 2**2 / 4)


SOLVER = """
from benchopt import BaseSolver

class Solver(BaseSolver):
    name, sampling_strategy = "NAME", "run_once"
    handles = {"any loss", "non-convex"}

    def set_objective(self, problem):
        self.d = problem.n_features

    def run(self, _):
        pass

    def get_result(self):
        import peer
        return {"beta": [0.0] * self.d, "factor": helper.factor()}

import helper
"""


def test_a_run_is_repeated_after_an_edit_to_what_it_imports_and_after_no_other(bench, tmp_path):
    packages = tmp_path / "site-packages"
    files = {
        packages / "peer.py": "",
        packages / "peer-1.dist-info/METADATA": "Name: peer\nVersion: 1\n",
        bench.path / "benchmark_utils/shared/deep.py": "FACTOR = 1\n",
        bench.path / "benchmark_utils/shared/near.py": "from .deep import FACTOR\n",
        tmp_path / "a/helper.py": "from benchmark_utils.shared import near\n"
        "def factor(): return 2 * near.FACTOR\n",
        tmp_path / "b/helper.py": "def factor(): return 7\n",
        **{tmp_path / f"{name}/mine.py": SOLVER.replace("NAME", name) for name in "ab"},
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    bench.env = environment(PYTHONDONTWRITEBYTECODE="1")
    bench.env["PYTHONPATH"] += f"{os.pathsep}{packages}"

    def run():
        solvers = [tmp_path / "a/mine.py", tmp_path / "b/mine.py"]
        output, results = bench.run(solvers=solvers, objectives=["erm[loss=student_t]"])
        factors = last_points(results).sort_values("solver_name")["objective_factor"]
        return output.count("(cached)"), factors.tolist()

    assert run() == (0, [2, 7])
    (bench.path / "losses/unused.py").write_text("WIDTH = 3.0\n")
    (bench.path / "benchmark_utils/unused.py").write_text("")
    assert run() == (2, [2, 7])
    edit(bench.path / "benchmark_utils/shared/deep.py", "1", "4")
    assert run() == (1, [8, 7])
    edit(packages / "peer-1.dist-info/METADATA", "1", "2")
    assert run()[0] == 0
    edit(bench.path / "losses/student_t.py", "DEGREES = 4.0", "DEGREES = 5.0")
    assert run()[0] == 0
