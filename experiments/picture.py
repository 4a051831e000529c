"""Run five solvers on a9a, and draw the README's picture."""

import argparse
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(ROOT / "src"), str(ROOT)]

import pandas as pd  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

from benchmark_utils.figures import curves  # noqa: E402

# Each solver's name in the picture, its colour and its dashes.
_LOOKS = {
    "sagd-practical": ("sagd-practical", "tab:red", "-"),
    "sagd": ("SAGD, as in the paper", "tab:blue", "-"),
    "saga": ("SAGA", "tab:orange", "--"),
    "svrg": ("SVRG", "tab:green", "-"),
    "sklearn[solver=saga]": ("scikit-learn's SAGA", "tab:grey", "-"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("--data", default="libsvm[name=a9a]")
    arguments = parser.parse_args()
    (results := ROOT / "outputs/picture.parquet").unlink(missing_ok=True)
    command = [sys.executable, "-m", "benchopt", "run", str(ROOT), "-d", arguments.data, "-r", "5"]
    command += ["-o", "erm[loss=logistic,reg=0.1]", "--no-plot", "--output", results.stem]
    subprocess.run([*command, *(word for name in _LOOKS for word in ("-s", name))], check=True)
    draw(pd.read_parquet(results)).savefig(arguments.picture, dpi=150)


def draw(results: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(7, 3.2), layout="constrained")
    axes = figure.add_subplot(yscale="log", ylim=(1e-10, 100))
    for solver, (label, colour, dashes) in _LOOKS.items():
        own = curves(results, x="time", curves=[solver], span="full")
        axes.plot(own["x"], own["y"], dashes, color=colour, linewidth=2, label=label)
    data = results["p_dataset_name"].iloc[0]
    axes.set_title(f"Logistic regression on {data}, lmbd = 0.1/n, one thread, default steps")
    axes.set(xlabel="seconds, set-up included", ylabel="distance to the solution", xlim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    return figure


if __name__ == "__main__":
    main()
