"""What the objective, solvers, datasets and plots share.

benchopt runs this file before any of them, in the main process and in each worker.
"""

import sys
from pathlib import Path

from benchopt.cli.helpers import ARCHIVE_ELEMENTS

ROOT = Path(__file__).resolve().parents[1]

# A checkout measures its own library, whatever is installed.
if (_source := str(ROOT / "src")) not in sys.path[:1]:
    sys.path.insert(0, _source)

# Without these, an archive would not run.
for _pattern in ("src/sagd", "plots/*", "experiments/*", "test_config.py", "LICENSE"):
    if _pattern not in ARCHIVE_ELEMENTS:
        ARCHIVE_ELEMENTS.append(_pattern)
