"""What benchopt's cache key lacks: the code outside its own files, and the data."""

from pathlib import Path

import sagd
from sagd.harness import file_digest, source_digest

__all__ = ["CODE_DIGEST", "check_same_code", "file_digest"]

# Taken at import, so it describes the code that runs, even if the files change meanwhile.
CODE_DIGEST = source_digest(Path(sagd.__file__).parent, Path(__file__).parent)


def check_same_code(digest: str) -> None:
    """Stop a worker that would answer with other code than the run that sent the task."""
    if digest != CODE_DIGEST:
        raise RuntimeError(
            "this worker holds another version of src/ or benchmark_utils/ than the run that "
            "called it; restart the workers"
        )
