"""Runs Python commands in forks of itself, which spares each the seconds that its imports take.

Each line of input asks for one command, and is answered by its exit code. Nothing of this project
is loaded here, so every command still imports its own copy of that.
"""

import gc
import importlib
import json
import os
import runpy
import signal
import sys
import types
from pathlib import Path

LIBRARIES = [
    *("benchopt.cli", "matplotlib.pyplot", "matplotlib.backends.backend_pdf", "fontTools.subset"),
    *("pyarrow.parquet", "requests", "scipy.optimize", "sklearn.datasets", "sklearn.linear_model"),
]


def preload():
    for name in LIBRARIES:
        importlib.import_module(name)
    # numba loads most of itself at its first compilation.
    importlib.import_module("numba").njit(lambda: 0)()
    gc.freeze()
    gc.set_threshold(100_000)


def become(arguments, cwd, env, log, seconds):
    """Do what `python *arguments` would."""
    signal.alarm(seconds)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream in 1, 2:
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.dont_write_bytecode = bool(env.get("PYTHONDONTWRITEBYTECODE"))
    first = cwd if arguments[0] in ("-m", "-c") else str(Path(arguments[0]).resolve().parent)
    sys.path[:1] = [first, *filter(None, env["PYTHONPATH"].split(os.pathsep))]
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    elif arguments[0] == "-c":
        sys.argv = ["-c", *arguments[2:]]
        exec(arguments[1], vars(types.ModuleType("__main__")))
    else:
        sys.argv = arguments
        runpy.run_path(arguments[0], run_name="__main__")


def serve():
    preload()
    for line in sys.stdin:
        if not (child := os.fork()):
            return become(**json.loads(line))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    serve()
