"""The wheel, the sdist and `sagd init`, in an environment that does not see the checkout."""

import re
import shutil
import site
import sys
import venv
from importlib.metadata import requires
from pathlib import Path

import pytest
from benchopt.utils.dynamic_modules import _load_class_from_module

import sagd
from command import ROOT, TINY, call, environment, lend_kernels, python
from sagd._cli import main
from test_own_solver import IN_NUMPY

IDENTITY = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
IDENTITY += ["-c", "commit.gpgsign=false"]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The project's files as they stand, committed to a new repository."""
    folder = tmp_path_factory.mktemp("source") / "repository"
    unwanted = shutil.ignore_patterns(
        ".git", ".venv", ".*_cache", "__*cache__", "outputs", "node_*"
    )
    shutil.copytree(ROOT, folder, ignore=unwanted)
    for command in (["init"], ["add", "."], [*IDENTITY, "commit", "-m", "Test"]):
        call("git", *command, cwd=folder)
    return folder


class Installation:
    """The dependencies are borrowed, to need no index. The checkout's own .pth is not followed."""

    def __init__(self, folder):
        venv.create(folder / "env")
        self.folder, self.python = folder, folder / "env/bin/python"
        self.packages = next(folder.glob("env/lib/*/site-packages"))
        (self.packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))

    def call(self, *command):
        return call(*command, cwd=self.folder, env=environment(PYTHONPATH=""))

    def install(self, repository, origin):
        source = f"git+{repository.as_uri()}"
        if origin == "wheel":  # `build` makes the wheel from the sdist, which tests both.
            self.call(sys.executable, "-m", "build", "--no-isolation", "-o", "dist", repository)
            source = max(self.folder.glob("dist/*.whl"))
        flags = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
        shutil.rmtree(self.packages / "sagd", ignore_errors=True)
        for record in self.packages.glob("sagd-*"):
            shutil.rmtree(record)
        self.call(self.python, "-m", "pip", "install", "--ignore-installed", *flags, source)
        lend_kernels(self.packages / "sagd")

    def run(self, *arguments):
        chosen = ["-d", TINY, "-o", "erm[loss=ridge,reg=20]", "--no-display", *arguments]
        env = environment(PYTHONPATH=str(self.packages))
        return python("-m", "benchopt", "run", "my bench", *chosen, cwd=self.folder, env=env)

    def files(self):
        return {x for x in self.packages.rglob("*") if "__pycache__" not in x.parts}


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_new_folder_runs_and_survives_an_upgrade(repository, tmp_path, origin):
    source = shutil.copytree(repository, tmp_path / "source")
    (place := Installation(tmp_path)).install(source, origin)
    assert (place.packages / "sagd/py.typed").exists()
    init, folder = (tmp_path / "env/bin/sagd", "init", "my bench"), tmp_path / "my bench"
    place.call(*init)
    assert sum(len(x.read_text().splitlines()) for x in folder.rglob("*.py")) <= 3000
    pin = (folder / "requirements.txt").read_text().strip()
    commit = call("git", "rev-parse", "HEAD", cwd=source)
    wheels = tuple(f"sagd @ {x.as_uri()}" for x in tmp_path.glob("dist/*.whl"))
    assert pin.endswith(f"@{commit}") if origin == "git" else pin.startswith(wheels)
    assert f'requirements = ["pip::{pin}"]' in (folder / "objective.py").read_text()

    (folder / "mine").mkdir()
    (folder / "mine/helper.py").write_text("SHARE = 0.5\n")
    method = IN_NUMPY.replace("return ", "return helper.SHARE * ")
    (folder / "mine/method.py").write_text(f"import helper\n{method}")
    solvers, installed = (
        ["-s", "sagd", "-s", "saga", "-s", "my bench/mine/method.py"],
        place.files(),
    )
    assert place.run(*solvers).count("]: done\n") == 3
    assert list(folder.glob("outputs/*_benchopt_run_*.html")) and place.files() == installed

    for name in "solvers/saga.py", "solvers/gd.py":
        (source / name).write_text((source / name).read_text() + "# Newer.\n")
    (source / "solvers/sag.py").unlink()
    version = source / "src/sagd/__init__.py"
    version.write_text(version.read_text().replace(sagd.__version__, "9.0.0"))
    call("git", *IDENTITY, "commit", "-am", "Release", cwd=source)
    edited = (folder / "solvers/saga.py").read_text() + "# Mine.\n"
    (folder / "solvers/saga.py").write_text(edited)
    place.install(source, origin)
    output = place.run(*solvers, "--no-plot")
    assert "another release of sagd" in output and "(cached)" not in output
    told = place.call(*init)
    assert "have changed them: solvers/saga.py\n" in told and "needed: solvers/sag.py\n" in told
    assert (folder / "solvers/saga.py").read_text() == edited
    assert (folder / "solvers/gd.py").read_text().endswith("# Newer.\n")
    assert (folder / "requirements.txt").read_text().strip() != pin
    output = place.run(*solvers, "--no-plot")
    assert output.count("]: done") == 3 and "another release" not in output

    if origin == "wheel":
        example = (ROOT / "README.md").read_text().partition("```python")[2].partition("```")[0]
        # The raw columns defeat a solver that stops early: it warns, or scores lower.
        assert float(place.call(place.python, "-W", "error::UserWarning", "-c", example)) > 0.955


def test_init_keeps_and_names_what_is_there_and_restores_what_is_gone(tmp_path, capsys):
    (tmp_path / "outside").write_text("mine too")
    (folder := tmp_path / "bench").mkdir()
    (folder / "config.yml").write_text("mine")
    (folder / "README.md").symlink_to(tmp_path / "outside")
    main(["init", str(folder)])
    (folder / "solvers/gd.py").unlink()
    main(["init", str(folder)])
    assert capsys.readouterr().out.count("changed them: README.md, config.yml\n") == 2
    assert [(folder / x).read_text() for x in ("config.yml", "README.md")] == ["mine", "mine too"]
    assert (folder / "solvers/gd.py").read_text() == (ROOT / "solvers/gd.py").read_text()


@pytest.mark.parametrize(("name", "cause"), [("plots", "be a folder"), ("src/sagd/x", "own copy")])
def test_init_writes_nothing_where_it_cannot_write_all(tmp_path, capsys, name, cause):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).touch()
    with pytest.raises(SystemExit):
        main(["init", str(tmp_path)])
    assert cause in capsys.readouterr().err and len(list(tmp_path.iterdir())) == 1


ONLY_BENCHOPT = """
import sys
sys.modules.update(dict.fromkeys(sys.argv[1].split()))
import benchopt.benchmark, benchopt.cli, benchopt.cli.main

benchopt.benchmark.install_in_conda_env = lambda *names, **_: print("installs", *sorted(names))
benchopt.benchmark.shell_install_in_conda_env = lambda script, **_: print("runs", script.name)
benchopt.cli.helpers.check_conda_env = lambda *_: None
benchopt.cli.main.list_conda_envs = lambda: ("any", ["any"])
for command in ["info", "-v"], ["install", "-y"]:
    try:
        benchopt.cli.benchopt([*command, "."])
    except SystemExit as end:
        print("ends", end.code)
"""


@pytest.mark.parametrize("is_clone", [True, False])
def test_info_and_install_work_with_only_benchopt(tmp_path, is_clone):
    lacking = "numba sklearn tqdm libsvmdata chardet xopen filelock threadpoolctl requests"
    if not is_clone:
        main(["init", str(tmp_path)])
        lacking += " sagd"
    folder = ROOT if is_clone else tmp_path
    output = call(sys.executable, "-c", ONLY_BENCHOPT, lacking, cwd=folder, check=False)
    assert "ends 0" in output and "minibatch-saga" in output, output
    installed = output.partition("installs ")[2].partition("\n")[0]
    assert "runs install_adelie.sh" in output and "pip::adelie" not in installed
    # benchopt brings these itself.
    needed = {re.match(r"[\w-]+", x)[0] for x in requires("sagd") if "extra" not in x}
    needed -= {re.match(r"[\w-]+", x)[0] for x in requires("benchopt") if "extra" not in x}
    wanted = needed - {"benchopt"} if is_clone else ["sagd @ file://"]
    assert [name for name in wanted if f"pip::{name}" not in installed] == []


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


def test_an_install_that_replaces_numpy_is_checked_in_another_process(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("import absent\nclass Solver:\n    name = 'mine'\n")
    solver = _load_class_from_module(ROOT, tmp_path / "mine.py", "Solver")
    shell = "benchopt.utils.dependencies_mixin._run_shell_in_conda_env"
    monkeypatch.setattr(shell, lambda *_, **__: (0, ""))
    monkeypatch.setenv("CONDA_DEFAULT_ENV", "any")
    assert not solver.is_installed(reload=True, quiet=True)
    monkeypatch.setattr("numpy.__version__", "0")
    assert solver.is_installed(reload=True, quiet=True)
