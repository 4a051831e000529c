"""What the objective, solvers, datasets and plots share.

benchopt runs this file before any of them, in the main process and in each worker.
"""

import sys
from pathlib import Path

from benchmark_utils import hooks
from benchmark_utils.moved import keep_short_names

ROOT = Path(__file__).resolve().parents[1]

# A checkout measures its own library, whatever is installed.
if (_source := str(ROOT / "src")) not in sys.path[:1]:
    sys.path.insert(0, _source)

# Without these, an archive would not run.
hooks.add_to_archive(
    "src/sagd", "losses/*", "penalties/*", "plots/*", "experiments/*", "test_config.py", "LICENSE"
)
hooks.keep_positional_parameters()
hooks.keep_exceptions()
hooks.send_terminal_by_copy()
hooks.keep_views_from_benchopt()
hooks.pass_over_our_csv()
keep_short_names()
