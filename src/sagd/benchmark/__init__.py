"""The benchmark's machinery: posing, running, data and the report. It alone imports benchopt."""

from pathlib import Path

_folder = [Path.cwd()]


def attach(folder: Path) -> None:
    """Take `folder` as the benchmark. This must work with nothing installed but benchopt."""
    from sagd.benchmark import hooks, template

    _folder[0] = folder
    hooks.install()
    template.check_fit(folder)


def root() -> Path:
    return _folder[0]
