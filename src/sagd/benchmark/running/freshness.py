"""What benchopt's cache key lacks: the code that a file imports, and the versions that it runs on.

Imports are read from the source, so that one inside a function counts too.
"""

import ast
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

import sagd
from sagd._digest import source_digest

_LIBRARY = Path(sagd.__file__).parent
# No curve depends on these.
_UNUSED = (
    "benchmark/report",
    "benchmark/wording/numbers.py",
    "benchmark/template.py",
    "_estimators",
    "_cli.py",
    "_template",
)
# Taken at import, so it describes the code that runs, even if the files change meanwhile.
_LIBRARY_DIGEST = source_digest(_LIBRARY, without=_UNUSED)
_DEPENDENCIES = ("numpy", "scipy", "numba", "sklearn")
_INSTALLED = {"site-packages", "dist-packages"}
_script_folders: set[Path] = set()


def put_first(folder: Path) -> None:
    """Look for imports there first. Two solvers may each have a helper of the same name."""
    for other in _script_folders - {folder}:
        shared = {x.stem for x in other.glob("*")} & {x.stem for x in folder.glob("*")}
        for name in [x for x in sys.modules if x.partition(".")[0] in shared]:
            if Path(getattr(sys.modules[name], "__file__", None) or other).is_relative_to(other):
                del sys.modules[name]
    _script_folders.add(folder)
    sys.path[:] = [str(folder), *(x for x in sys.path if x != str(folder))]


def library_digest() -> str:
    return _hashed([_LIBRARY_DIGEST, *map(_release_of, _DEPENDENCIES)])


@cache
def digest_of(*paths: Path) -> str:
    """Hash these files, the user's own that they import, and the releases of all the rest.

    A process keeps its first answer, as it keeps the modules that it has imported.
    """
    parts, seen = {library_digest()}, set[Path]()
    waiting = [(path, "") for path in paths]
    while waiting:
        path, package = waiting.pop()
        if path in seen:
            continue
        seen.add(path)
        source = path.read_bytes()
        parts.add(f"{package}.{path.name} {hashlib.sha256(source).hexdigest()}")
        for name in _imports(source, package):
            if (top := name.partition(".")[0]) == "sagd" or top in sys.stdlib_module_names:
                continue
            if own := list(_own_files(name)):
                waiting += own
            else:
                parts.add(_release_of(top))
    return _hashed(sorted(parts))


def _hashed(parts: list[str]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _imports(source: bytes, package: str) -> Iterator[str]:
    """A broken file, or a compiled one, imports nothing."""
    nodes: Iterator[ast.AST] = iter(())
    with suppress(SyntaxError, ValueError):
        nodes = ast.walk(ast.parse(source))
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("import_module"):
            yield from (str(x.value) for x in node.args[:1] if isinstance(x, ast.Constant))


def _own_files(name: str) -> Iterator[tuple[Path, str]]:
    """Yield, without running them, the user's files behind `name`, each with its package."""
    top, *rest = name.split(".")
    spec = None
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
    while spec:
        if spec.has_location and (path := Path(str(spec.origin)).resolve()).is_file():
            if _INSTALLED & {*path.parts}:
                return
            yield path, spec.parent or ""
        if not (rest and (folders := list(spec.submodule_search_locations or ()))):
            return
        # By its last name alone, since a folder without __init__.py would ask for its parent.
        parent, spec = spec.name, PathFinder.find_spec(last := rest.pop(0), folders)
        if spec:
            inner = [str(Path(x, last)) for x in folders if Path(x, last).is_dir()]
            spec.name, spec.submodule_search_locations = f"{parent}.{last}", inner or None


@cache
def _release_of(module: str) -> str:
    """Return the version of the installed package, and its record of its files' hashes."""
    try:
        found = [metadata.distribution({"sklearn": "scikit-learn"}.get(module, module))]
    except (metadata.PackageNotFoundError, ValueError):
        found = list(map(metadata.distribution, _distributions().get(module, ())))
    records = "".join(x.read_text("RECORD") or "" for x in found).splitlines()
    files = [line for line in records if line.startswith(module) and ".py," in line]
    return _hashed([module, *(x.version for x in found), *sorted(files)])


_distributions = cache(metadata.packages_distributions)
