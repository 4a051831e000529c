from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from sagd.benchmark.data import catalogue, collection
from sagd.benchmark.sources import FileSource


class Dataset(FileSource):
    """A set of the LIBSVM collection (Chang and Lin), by its name in libsvmdata.

    For a loss of two classes, a multiclass set has the lower half of its classes against the upper.
    """

    name = "libsvm"
    requirements = ["pip::libsvmdata", "pip::requests", "pip::tqdm"]
    parameters = {"name": ["australian", "a9a", "ijcnn1"], "test": [None]}
    unnamed_defaults = ("test",)

    def locate(self) -> tuple[Path, ...]:
        files = collection.locate(self.set_name)
        if not self.test:
            return files
        test = catalogue.test_set_of(self.set_name) if self.test is True else self.test
        return files + collection.locate(test)

    def load(self) -> dict[str, Any]:
        (X, y), *tests = collection.read(self.files)
        data = {"X": X, "y": y}
        if self.test:
            X_test, data["y_test"] = tests[0]
            data["X_test"] = sparse.csr_matrix(X_test)
        if catalogue.task_of(self.set_name) == "multiclass":
            data["classes"], data["classes_test"] = y, data.get("y_test")
            middle = np.median(np.unique(y))
            for part in ("", "_test") if self.test else ("",):
                data[f"labels{part}"] = np.where(data[f"y{part}"] > middle, 1.0, -1.0)
        return data
