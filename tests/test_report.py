"""The report, in a browser and as files."""

import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from command import RIDGE, TINY

HTML_NAME = "<img src=x onerror=alert(1)>$x_$ & co.v2.svm"
MODULES = Path(__file__).parent / "node_modules"
SCRIPTS = {
    "plotly-2.12.1.min.js": MODULES / "plotly.js-dist-min/plotly.min.js",
    "gridjs.umd.js": MODULES / "gridjs/dist/gridjs.umd.js",
    "mermaid.min.css": MODULES / "gridjs/dist/theme/mermaid.min.css",
    "anime.min.js": MODULES / "animejs/anime.min.js",
}


@pytest.fixture(scope="module")
def reported(module_bench):
    (module_bench.path / HTML_NAME).write_text("1 1:1 2:2\n-1 1:3\n1 2:1\n")
    module_bench.run(
        *("-r", 2, "-n", 70),
        solvers=["saga[step=[auto,1e-6]]", "sagd[tau_scale=[1,2]]", "sklearn[solver=lsqr]"],
        datasets=[TINY, f"file[path='{HTML_NAME}']"],
        objectives=[RIDGE],
        plot=True,
    )
    return module_bench


@pytest.fixture
def page():
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if not (browser_path and all(path.exists() for path in SCRIPTS.values())):
        give_up = pytest.fail if os.environ.get("SAGD_NEED_BROWSER") else pytest.skip
        give_up("needs Chromium, and `npm install --prefix tests --no-package-lock`")

    def serve_locally(route):
        local = SCRIPTS.get(route.request.url.rpartition("/")[2])
        return route.fulfill(path=local) if local else route.abort()

    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=browser_path, args=offline)
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.route(lambda url: url.startswith("http"), serve_locally)
        yield page
        browser.close()


def test_each_view_draws_without_a_script_error(reported, page):
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    page.goto(reported.report.as_uri())
    for first in (
        page.get_by_text("4 solvers on 2 problems"),
        page.locator(".gridjs-tbody tr").last,
    ):
        expect(first).to_be_in_viewport(ratio=0.5)
    assert re.search(" (leads|tie): ", page.locator("#table_container h2").text_content())

    # Three of ours and the theory, then the peer too; one grid and its miss; two families and tau*.
    curves = {
        "Profile": 4,
        "By passes": 4,
        "By time": 5,
        "By log time": 5,
        "Steps": 2,
        "Batches": 3,
    }
    views, colours = page.locator("span.view[onclick]"), set()
    assert views.all_text_contents() == ["Who wins", *curves, "Summary"]
    for view in views.all()[1:]:
        view.click()
        name, menu = view.text_content(), page.locator("select[id$=_problem]:visible")
        if name != "Profile":
            assert menu.locator("option").all_text_contents()[0].startswith("%3Cimg src")
            menu.select_option(index=0)
            menu.select_option("gaussian 200 x 5, ridge")
        if name in curves:
            assert page.locator("#plot_legend .curve").count() == curves[name]
            assert page.locator(".scatterlayer .trace:has(.point)").count() == curves[name]
            expect(page.locator("#plot_legend .curve").first).to_be_in_viewport()
            lines = page.evaluate("getPlotData().data")
            colours |= {line["color"] for line in lines if line["label"].startswith("saga")}
        else:
            expect(page.locator(".gridjs-tbody tr")).to_have_count(4)
            page.locator("select[id$=_settings]:visible").select_option("all")
            expect(page.locator(".gridjs-tbody tr")).to_have_count(5)
    assert len(colours) == 1
    assert page.locator("img[src=x]").count() == 0
    assert errors == []


def test_a_name_that_holds_html_stays_text(reported):
    pages = list(reported.path.glob("outputs/*.html"))
    assert len(pages) == 2
    assert not any("alert(1)>" in page.read_text() for page in pages)
    assert not any('github.com/benchopt/bench"' in page.read_text() for page in pages)


def test_no_html_writes_a_few_files_fit_for_a_paper(reported):
    reported.benchopt("plot", ".", "--no-html", "--no-display")
    outputs = reported.path / "outputs"
    kinds = {"passes_curve", "time_curve", "profile", "step_sweep", "tau_sweep"}
    kinds |= {f"{x}_curve_{y}" for x in ("passes", "time") for y in ("suboptimality", "grad_norm")}
    assert {path.stem for path in outputs.glob("*.pdf")} == kinds
    assert {path.stem for path in outputs.glob("*.csv")} == {*kinds, "summary", "ranking"}
    for path in outputs.glob("*.pdf"):
        content = path.read_bytes()
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
        assert b"/MediaBox [ 0 0 234 " in content
    table = pd.read_csv(outputs / "summary.csv")
    table = table[(table["problem"] == "gaussian 200 x 5, ridge") & (table["accuracy"] == 1e-10)]
    table = table.set_index("solver")
    assert table.loc["saga", ["speed-up", "is_best"]].tolist() == [1, True]
    assert table.loc["saga step=1e-06", "passes"] == float("inf")
    assert r"\%3Cimg src" in (outputs / "ranking.tex").read_text()


@pytest.mark.parametrize("solver", ["sklearn[solver=lsqr]", "gd"])
def test_one_solver_and_one_repetition_that_does_not_converge(bench, solver):
    bench.run("-n", 2, "--no-html", solvers=[solver], objectives=[RIDGE], plot=True)
    assert (bench.path / "outputs/time_curve.pdf").exists()
    assert "not reached" in (bench.path / "outputs/ranking.tex").read_text()


@pytest.mark.parametrize("kind", ["objective_curve", "bar_chart", "boxplot"])
def test_benchopts_own_plots_take_columns_with_gaps(bench, kind):
    bench.run("-n", 5, solvers=["sagd", "sklearn[solver=lsqr]"], objectives=[RIDGE])
    bench.benchopt("plot", ".", "-k", kind, "--no-display")
    # Each column is several files, so keep one without gaps, and one for each kind of gap.
    results, kept = pd.read_parquet(bench.result_file), ["name", "value", "grad_ulps", "rate"]
    others = results.filter(regex=f"^objective_(?!({'|'.join(kept)})$)")
    assert results[["objective_grad_ulps", "objective_rate"]].isna().any().all()
    results.drop(columns=others.columns).to_parquet(bench.result_file)
    bench.benchopt("plot", ".", "-k", kind, "--no-display", "--no-html")
    assert list(bench.path.glob(f"outputs/{kind}*.pdf"))
