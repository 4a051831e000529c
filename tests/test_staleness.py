import os

import pytest

from command import RIDGE, Folder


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

    edit(data, "3 1:1", "5 1:1")
    is_cached, distances = run()
    assert not is_cached and distances.iloc[0] == pytest.approx(3 / 1.5)

    edit(bench.path / "benchmark_utils/running/stopping.py", "ACCURACY = 1e-10", "ACCURACY = 1e-03")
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
