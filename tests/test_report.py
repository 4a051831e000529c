"""The report, in a browser and as files."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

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
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.route(lambda url: url.startswith("http"), serve_locally)
        yield page
        browser.close()


def test_each_view_draws_without_a_script_error(reported, page):
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    page.goto(reported.report.as_uri())
    assert page.locator(".ytitle").text_content() == "|x - x*|"
    assert page.evaluate("getPlotDiv().layout.yaxis.type") == "log"

    # Four of ours and the theory, then the peer too; the two families that arrive, and tau*.
    curves = {
        "Distance by passes": 5,
        "Distance by time": 6,
        "Distance by log time": 6,
        "Passes by tau": 3,
    }
    views = page.locator("span.view[onclick]")
    assert views.all_text_contents() == [*curves, "Summary"]
    for view in views.all():
        view.click()
        menu = page.locator("select[id$=_problem]:visible")
        assert menu.locator("option").all_text_contents()[0].startswith("%3Cimg src")
        menu.select_option("gaussian 200 x 5, ridge")
        if view.text_content() in curves:
            count = curves[view.text_content()]
            assert page.locator("#plot_legend .curve").count() == count
            assert page.locator(".scatterlayer .trace:has(.point)").count() == count
        else:
            page.get_by_text("not reached", exact=True).wait_for()
            assert page.locator(".gridjs-tbody tr").count() == 5
        menu.select_option(index=0)
    assert page.locator("img[src=x]").count() == 0
    assert errors == []


def test_a_name_that_holds_html_stays_text(reported):
    pages = list(reported.path.glob("outputs/*.html"))
    assert len(pages) == 2
    assert not any("alert(1)>" in page.read_text() for page in pages)


def test_no_html_writes_each_plot_for_each_problem(reported):
    reported.benchopt("plot", ".", "--no-html", "--no-display")
    outputs = reported.path / "outputs"
    for kind in ("passes_curve", "time_curve", "tau_sweep", "summary"):
        assert list(outputs.glob(f"{kind}_gaussian_200_x_5_ridge_*.pdf"))
        assert list(outputs.glob(f"{kind}_*co.v2.svm_ridge_*.pdf"))
    table = pd.read_csv(outputs / "summary_gaussian_200_x_5_ridge_1e-10.csv", index_col="solver")
    assert table.loc["saga", "speed-up"] == "1.00x"
    assert table.loc["saga step=1e-06", "passes"] == "not reached"


@pytest.mark.parametrize("solver", ["sklearn[solver=lsqr]", "gd"])
def test_one_solver_and_one_repetition_that_does_not_converge(bench, solver):
    bench.run("-n", 2, "--no-html", solvers=[solver], objectives=[RIDGE], plot=True)
    assert list(bench.path.glob("outputs/time_curve_*.pdf"))
    assert "not reached" in next(bench.path.glob("outputs/summary_*1e-10.csv")).read_text()
