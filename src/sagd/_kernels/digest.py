"""A digest of source code, for caches that must not outlive an edit."""

import hashlib
from pathlib import Path


def source_digest(*folders: Path) -> str:
    """Hash the names and contents of the Python files below `folders`."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("[!.]*.py")):
            digest.update(path.relative_to(folder).as_posix().encode())
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
