"""Drive the real `benchopt` command on a scratch copy of the benchmark."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import pandas as pd

from sagd._kernels.jit import DIGEST, WAITING

ROOT = Path(__file__).resolve().parents[1]
TINY = "simulated[n_samples=200,n_features=5]"
RIDGE = "erm[loss=ridge]"
SECONDS = 400


def environment(**extra):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return {**os.environ, "PATH": path, "PYTHONPATH": str(ROOT / "src"), **extra}


def call(*command, cwd=None, env=None, check=True):
    """Return what a command prints, without colours."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=env or environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=SECONDS,
    )
    return _cleaned(done.stdout, done.returncode, check)


def python(*arguments, cwd=None, env=None, check=True):
    """As `call` on Python, but with the large libraries imported already where that is safe."""
    if sys.platform != "linux":
        return call(sys.executable, *arguments, cwd=cwd, env=env, check=check)
    with tempfile.NamedTemporaryFile("r") as log:
        request = {"arguments": list(map(str, arguments)), "cwd": str(cwd or Path.cwd())}
        request |= {"env": env or environment(), "log": log.name, "seconds": SECONDS}
        print(json.dumps(request), file=_server().stdin, flush=True)
        code = int(_server().stdout.readline())
        return _cleaned(log.read(), code, check)


@cache
def _server():
    """It ends when its input closes, with this process."""
    command = sys.executable, Path(__file__).with_name("fork_server.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=environment(PYTHONPATH=""), **pipes)


def _cleaned(printed, code, check):
    lines = re.sub(r"\x1b\[[0-9;]*m", "", printed).replace(f"{WAITING}\n", "").splitlines()
    output = "\n".join(line.rstrip() for line in lines)
    assert not check or (code == 0 and "Traceback" not in output), output
    return output


def lend_kernels(library):
    """Give another copy of the library the checkout's compiled kernels, and the dates they need."""
    own = ROOT / "src/sagd"
    for source in own.rglob("*.py"):
        shutil.copystat(source, library / source.relative_to(own))
    # Indexes first, so that each names only code that has been written.
    for pattern in "*.nbi", "*.nbc":
        for path in own.rglob(f"*_{DIGEST}{pattern}"):
            target = library / path.relative_to(own)
            target.parent.mkdir(exist_ok=True)
            shutil.copy(path, target)


def share_kernels(solvers):
    """Give the copies of the benchmark one cache, so that a solver's loop is compiled only once."""
    (shared := Path(os.environ["SAGD_TEST_KERNELS"])).mkdir(exist_ok=True)
    with suppress(OSError):  # Not every system allows links.
        (solvers / "__pycache__").symlink_to(shared)


def last_points(results):
    keys = ["dataset_name", "objective_name", "solver_name", "idx_rep"]
    return results.sort_values("stop_val").groupby(keys).tail(1)


def numbers(results):
    """Return every number but time, in a fixed order."""
    keys = ["dataset_name", "objective_name", "solver_name", "idx_rep", "stop_val"]
    return results.set_index(keys).sort_index().filter(like="objective_")


class Folder:
    def __init__(self, path, env=None):
        self.path, self.env = path, env

    @classmethod
    def copy(cls, path, *more):
        """Without "src" in `more`, the copy uses the checkout's library."""
        path.mkdir()
        for name in ("objective.py", "config.yml", "test_config.py", "README.md"):
            shutil.copy(ROOT / name, path)
        for name in (
            "benchmark_utils",
            "datasets",
            "install_scripts",
            "losses",
            "measures",
            "penalties",
            "plots",
            "solvers",
            *more,
        ):
            shutil.copytree(ROOT / name, path / name, ignore=shutil.ignore_patterns("__pycache__"))
        if "src" in more:
            lend_kernels(path / "src/sagd")
        else:
            share_kernels(path / "solvers")
        return cls(path)

    def benchopt(self, *arguments, cwd=None, check=True):
        return python("-m", "benchopt", *arguments, cwd=cwd or self.path, env=self.env, check=check)

    def run(self, *arguments, solvers=(), datasets=(TINY,), objectives=(), plot=False, **options):
        """Return the terminal output and the results."""
        chosen = {"-s": solvers, "-d": datasets, "-o": objectives}
        flags = [word for flag, names in chosen.items() for name in names for word in (flag, name)]
        flags.append("--no-display" if plot else "--no-plot")
        folder = os.path.relpath(self.path, options.get("cwd", self.path))
        output = self.benchopt("run", folder, *flags, *arguments, **options)
        saved = re.search(r"Saving result in: (.*\.parquet)", output)
        self.result_file = saved and self.path / "outputs" / Path(saved[1]).name
        return output, saved and pd.read_parquet(self.result_file)

    @property
    def report(self):
        return next(self.path.glob(f"outputs/*_{self.result_file.stem}.html"))
