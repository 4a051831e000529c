"""The `sagd` command."""

import argparse
import shlex
from pathlib import Path

from . import __version__
from .benchmark import template


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="sagd",
        description="The SAGD benchmark for benchopt.",
        epilog=f"The manual is in {template.SOURCE / 'docs'}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    init = commands.add_parser("init", help="write a benchmark into DIR, or renew it")
    init.add_argument("folder", metavar="DIR", type=Path)
    folder = parser.parse_args(arguments).folder.expanduser()
    try:
        changes = template.write(folder)
    except (OSError, ValueError) as error:
        parser.exit(1, f"sagd init: {error}\n")
    print(f"Wrote {len(changes.written)} files.")
    if changes.removed:
        print(f"Removed, as no longer needed: {', '.join(changes.removed)}")
    if changes.kept:
        print(f"Kept, as you have changed them: {', '.join(changes.kept)}")
        print(f"  To have a new one, move yours away and run this again, or see {template.SOURCE}")
    if not template.requirement():
        print("It is not known where sagd came from, so put that in requirements.txt.")
    print(f"The benchmark is ready:\n  benchopt run {shlex.quote(str(folder))} -s sagd -s saga")
