"""The files of a user's benchmark folder: writing them, renewing them, and whether they fit."""

import hashlib
import json
import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import sagd

_LIBRARY = Path(sagd.__file__).parent
_IS_PACKAGED = (_LIBRARY / "_template").is_dir()
# A wheel holds a copy of the files that a checkout has at its root.
SOURCE = _LIBRARY / "_template" if _IS_PACKAGED else _LIBRARY.parents[1]
_FOLDERS = ("benchmark_utils", "datasets", "losses", "measures", "penalties", "plots", "solvers")
_PATTERNS = (
    *("objective.py", "config.yml", "test_config.py", ".flake8", "install_scripts/*.sh"),
    *("experiments/*.yml", "experiments/engines/*.yml", "experiments/solvers/*.py"),
    *(f"{folder}/*.py" for folder in _FOLDERS),
)
# The version that wrote the folder, and each file's hash as it was written.
_RECORD = ".sagd.json"
_REQUIREMENTS = re.compile(rb"(?<=requirements = )\[.*?\]", re.S)
_IGNORED = "__pycache__/\n__cache__/\n.venv/\noutputs/\nbenchopt_run/\nhtml/\n*.tar.gz\n"
_README = """# A benchmark on sagd

    pip install -r requirements.txt
    benchopt run . -s sagd -s saga

| put | in |
|---|---|
| a method | `solvers/` |
| a loss, a penalty, a measure of x | `losses/`, `penalties/`, `measures/` |
| code that they share | `benchmark_utils/` |
| a comparison and its figures | `experiments/`; run it by `benchopt run . --config FILE` |

Results and figures go to `outputs/`. `sagd --help` says where the manual is.

After an upgrade of sagd, run `sagd init .` here. It renews the files that you have not changed,
and names those that you have. Commit `.sagd.json`, by which it knows them.
"""


class Changes(NamedTuple):
    written: list[str]
    removed: list[str]
    kept: list[str]  # as the user has changed them


def write(folder: Path) -> Changes:
    """Write the files that are missing, or are as they were last written. Touch no other."""
    if (folder / "src/sagd").is_dir():
        raise ValueError(
            f"{folder} holds its own copy of sagd, and runs that; write a new folder, and copy "
            "your own files into it"
        )
    files, earlier = _files(), _record_of(folder).get("files", {})
    parents = {parent for name in files for parent in (folder / name).parents}
    if blocked := sorted(str(x) for x in parents if _is_taken(x) and not x.is_dir()):
        raise ValueError(f"nothing was written, since {', '.join(blocked)} must be a folder")
    changes = Changes([], [], [])
    for name in sorted({*files, *earlier}):
        path, wanted = folder / name, _hash(files[name]) if name in files else None
        # A record from elsewhere must not reach outside the folder, and nor must a link.
        is_ours = path.resolve() == folder.resolve() / name and not Path(name).is_absolute()
        present = _hash(path.read_bytes()) if path.is_file() else "?" if _is_taken(path) else None
        if present == wanted:
            continue
        if not is_ours or present not in (None, earlier.get(name)):
            changes.kept.append(name)
        elif wanted:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(files[name])
            changes.written.append(name)
        else:
            path.unlink()
            changes.removed.append(name)
    record = _edition() | {"files": {name: _hash(content) for name, content in files.items()}}
    (folder / _RECORD).write_text(json.dumps(record, indent=1) + "\n")
    return changes


@cache
def check_fit(folder: Path) -> None:
    """Say so, once, if the folder was written by another release than the one that runs it."""
    record = _record_of(folder)
    if record and not _edition().items() <= record.items():
        print(
            f"Warning: another release of sagd ({record.get('version')}) wrote this folder than "
            f"the one installed ({sagd.__version__}). `sagd init {folder}` renews it and keeps "
            "your changes; `pip install -r requirements.txt` brings that release back."
        )


def requirement() -> str | None:
    """Return where this package came from, if pip has noted it. The bare name is not ours."""
    if not _IS_PACKAGED:
        return f"sagd @ {SOURCE.as_uri()}"
    (installed,) = metadata.distributions(name="sagd", path=[str(_LIBRARY.parent)])
    if not (origin := json.loads(installed.read_text("direct_url.json") or "{}")):
        return None
    if vcs := origin.get("vcs_info"):
        return f"sagd @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    digest = origin.get("archive_info", {}).get("hash")
    return f"sagd @ {origin['url']}" + (f"#{digest}" if digest else "")


def _copied() -> dict[str, bytes]:
    paths = sorted(path for pattern in _PATTERNS for path in SOURCE.glob(pattern))
    return {path.relative_to(SOURCE).as_posix(): path.read_bytes() for path in paths}


def _edition() -> dict[str, str]:
    """Two commits may share a version."""
    hashes = [(name, _hash(content)) for name, content in _copied().items()]
    return {"version": sagd.__version__, "template": _hash(repr(hashes).encode())}


def _files() -> dict[str, bytes]:
    files, pin = _copied(), requirement()
    if pin:
        listed = json.dumps([f"pip::{pin}"]).encode()
        files["objective.py"] = _REQUIREMENTS.sub(lambda _: listed, files["objective.py"], 1)
    own = {"README.md": _README, ".gitignore": _IGNORED}
    own["requirements.txt"] = f"{pin or '# Say where sagd is to be had: sagd @ git+URL@COMMIT'}\n"
    files["LICENSE-sagd"] = (SOURCE / "LICENSE").read_bytes()
    return files | {name: text.encode() for name, text in own.items()}


def _record_of(folder: Path) -> dict[str, Any]:
    path = folder / _RECORD
    try:
        return dict(json.loads(path.read_text())) if path.is_file() else {}
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error}); restore it, or delete it") from error


def _hash(content: bytes) -> str:
    """git may have changed the line ends."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
