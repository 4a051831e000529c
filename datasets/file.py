import os
from pathlib import Path
from typing import Any

import sagd
from benchmark_utils.sources import FileSource

_HOW_TO = """no file was given; add your own with -d "file[path='my data.csv']\""""


class Dataset(FileSource):
    """Your own LIBSVM file. It sits out when no path is given."""

    name = "file"
    requirements = ["pip::scikit-learn"]
    parameters = {"path": [None]}

    def get_data(self) -> dict[str, Any]:
        if self.path is None:
            return {"X": None, "y": None, "unavailable": _HOW_TO}
        return super().get_data()

    def locate(self) -> tuple[Path, ...]:
        if self.path is None:
            return ()
        path = Path(os.path.expanduser(str(self.path)))  # noqa: PTH111  (Path's raises on ~x.svm)
        # benchopt's command line turns each = into a colon, even between quotes.
        for candidate in (path, Path(str(path).replace(":", "="))):
            if candidate.is_file():
                return (candidate,)
        raise FileNotFoundError(f"there is no file {path.absolute()}")

    def load(self) -> dict[str, Any]:
        X, y = sagd.load_libsvm(self.files[0])
        return {"X": X, "y": y}
