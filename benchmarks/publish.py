"""Fill the manual's tables and picture from the stored results, so that nobody types a figure."""

import re
from pathlib import Path

from benchmarks import chart
from benchmarks.leads import Lead, leads_in, suites_table
from benchmarks.parts import PUBLISHED, Suite
from benchmarks.tables import Table, milliseconds

RESULTS = "docs/results"
# Nearer to 1 than this, a ratio is within the noise.
_TIE = 0.8


def publish(root: Path) -> None:
    fill(root, blocks(root / RESULTS))
    titled = {suite.title: leads for suite, leads in _leads(root / RESULTS)}
    chart.draw(titled).savefig(root / "docs/performance.png", dpi=150)


def blocks(folder: Path) -> dict[str, str]:
    """Return the Markdown that each marker of the manual stands for."""
    suites = _leads(folder)
    losses = [row for suite, leads in suites for row in _losses(suite, leads)]
    columns = ["suite", "problem", "ours, ms", "the winner", "its time over ours"]
    facts = Table.load(folder / "machine.csv").rows
    return {
        "suites": suites_table({suite.title: leads for suite, leads in suites}).markdown(),
        "losses": Table(columns, losses).markdown(),
        "machine": "\n".join(f"- {name}: {value}" for name, value in facts),
        "first-call": Table.load(folder / "first-call.csv").markdown(),
    }


def _losses(suite: Suite, leads: list[Lead]) -> list[list[str]]:
    lost = [x for x in leads if x.is_unsolved or (x.ratio < _TIE and not x.is_bound)]
    if not lost:
        return []
    worst = min(lost, key=lambda lead: (not lead.is_unsolved, lead.ratio))
    heading = f"{suite.title.partition(':')[0]}: {len(lost)} of {len(leads)}"
    ours = milliseconds(worst.ours.seconds)
    return [[heading, worst.problem, ours, worst.peer.contender, worst.text]]


def fill(root: Path, texts: dict[str, str]) -> None:
    for page in root / "README.md", *root.glob("docs/*.md"):
        page.write_text(filled(page.read_text("utf-8"), texts), "utf-8")


def filled(page: str, texts: dict[str, str]) -> str:
    """Replace what stands between `<!-- NAME -->` and `<!-- end -->`."""
    pattern = rf"(<!-- ({'|'.join(texts)}) -->\n).*?(<!-- end -->)"
    return re.sub(pattern, lambda x: f"{x[1]}{texts[x[2]]}\n{x[3]}", page, flags=re.DOTALL)


def _leads(folder: Path) -> list[tuple[Suite, list[Lead]]]:
    return [
        (part, leads_in(Table.load(folder / f"{name}.csv")))
        for name, part in PUBLISHED.items()
        if isinstance(part, Suite)
    ]
