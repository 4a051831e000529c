"""The wheel, the sdist and `sagd init`, in an environment that does not see the checkout."""

import shutil
import site
import sys
import venv
from pathlib import Path

import pytest

from command import RIDGE, ROOT, TINY, call, environment, lend_kernels
from sagd._cli import main


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The project's files as they stand, committed to a new repository."""
    folder = tmp_path_factory.mktemp("source") / "repository"
    unwanted = shutil.ignore_patterns(
        ".git", ".venv", ".*_cache", "__*cache__", "outputs", "node_*"
    )
    shutil.copytree(ROOT, folder, ignore=unwanted)
    identity = [
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Test"]):
        call("git", *command, cwd=folder)
    return folder


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_makes_a_benchmark_that_runs(repository, tmp_path, origin):
    # The dependencies are borrowed, to need no index. The checkout's own .pth is not followed.
    venv.create(tmp_path / "env")
    packages = next(tmp_path.glob("env/lib/*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    options = {"cwd": tmp_path, "env": environment(PYTHONPATH="")}
    python, source = tmp_path / "env/bin/python", f"git+{repository.as_uri()}"
    if origin == "wheel":  # `build` makes the wheel from the sdist, which tests both.
        call(sys.executable, "-m", "build", "--no-isolation", "-o", "dist", repository, **options)
        source = next(tmp_path.glob("dist/*.whl"))
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    call(python, "-m", "pip", "install", *flags, source, **options)
    assert (packages / "sagd/py.typed").exists()
    lend_kernels(packages / "sagd")

    call(tmp_path / "env/bin/sagd", "init", "my bench", **options)
    assert (tmp_path / "my bench/experiments/tau_sweep.yml").exists()
    if origin == "git":
        return  # The same wheel has been built.
    chosen = ["-s", "sagd", "-s", "saga", "-d", TINY, "-o", RIDGE, "--no-display"]
    output = call(python, "-m", "benchopt", "run", "my bench", *chosen, **options)
    assert output.count("]: done\n") == 2
    assert list(tmp_path.glob("my bench/outputs/*_benchopt_run_*.html"))

    example = (ROOT / "README.md").read_text().partition("```python")[2].partition("```")[0]
    # The raw columns defeat a solver that stops early: it warns, or scores lower.
    assert float(call(python, "-W", "error::UserWarning", "-c", example, **options)) > 0.955


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "config.yml").write_text("mine")
    (tmp_path / "plots").write_text("mine too")
    with pytest.raises(SystemExit):
        main(["init", str(tmp_path)])
    assert f"{tmp_path / 'config.yml'}, {tmp_path / 'plots'}" in capsys.readouterr().err
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == ["mine", "mine too"]


def test_init_completes_a_folder_and_keeps_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    main(["init", str(tmp_path)])
    (tmp_path / "objective.py").unlink()
    main(["init", str(tmp_path)])
    assert (tmp_path / "objective.py").read_text() == (ROOT / "objective.py").read_text()
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_import_is_light_and_the_library_never_needs_benchopt():
    script = """
import sys, sagd
print(sorted({"numpy", "numba", "scipy", "sklearn"} & set(sys.modules)))
[getattr(sagd, name) for name in sagd.__all__]
print("benchopt" in sys.modules)
"""
    assert call(sys.executable, "-c", script).split() == ["[]", "False"]


def test_the_library_runs_with_no_writable_folder(tmp_path):
    # Files in the way of the cache folders stop root too, which permissions would not.
    library = tmp_path / "sagd"
    shutil.copytree(ROOT / "src/sagd", library, ignore=shutil.ignore_patterns("__pycache__"))
    for package in library.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    nowhere = str(Path(__file__, "nowhere"))
    env = environment(
        PYTHONPATH=str(tmp_path), HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR=""
    )
    script = "import sagd; print(sagd.solve(sagd.Problem([[1.0]], [3.0], lmbd=0.5)).x[0])"
    assert float(call(sys.executable, "-c", script, env=env)) == pytest.approx(2)
    assert not list(tmp_path.rglob("*.nbi"))
