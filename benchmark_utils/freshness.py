"""What benchopt's cache key lacks: the code outside its own files, and the data."""

import hashlib
from functools import lru_cache
from pathlib import Path

import sagd
from sagd.harness import source_digest

# Taken at import, so it describes the code that runs, even if the files change meanwhile.
CODE_DIGEST = source_digest(Path(sagd.__file__).parent, Path(__file__).parent)


def check_same_code(digest: str) -> None:
    """Stop a worker that would answer with other code than the run that sent the task."""
    if digest != CODE_DIGEST:
        raise RuntimeError(
            "this worker holds another version of src/ or benchmark_utils/ than the run that "
            "called it; restart the workers"
        )


def file_digest(path: Path) -> str:
    """Hash a file's content; a process reads each state of a file once."""
    status = path.stat()
    return _hash_file(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache
def _hash_file(path: Path, state: tuple[int, ...]) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**22):
            digest.update(block)
    return digest.hexdigest()
