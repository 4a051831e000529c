"""The report in Chromium, with its scripts served from disk."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

MODULES = Path(__file__).parent / "node_modules"
SCRIPTS = {
    "plotly-2.12.1.min.js": MODULES / "plotly.js-dist-min/plotly.min.js",
    "gridjs.umd.js": MODULES / "gridjs/dist/gridjs.umd.js",
    "mermaid.min.css": MODULES / "gridjs/dist/theme/mermaid.min.css",
    "anime.min.js": MODULES / "animejs/anime.min.js",
}


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("google-chrome")
    if not (path and all(script.exists() for script in SCRIPTS.values())):
        give_up = pytest.fail if os.environ.get("SAGD_NEED_BROWSER") else pytest.skip
        give_up("needs Chromium, and `npm install --prefix tests --no-package-lock`")
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=path, args=offline)
        yield browser
        browser.close()


def _serve_locally(route):
    local = SCRIPTS.get(route.request.url.rpartition("/")[2])
    return route.fulfill(path=local) if local else route.abort()


class Report:
    def __init__(self, browser, path, width=1440):
        self.page, self.errors = browser.new_page(viewport={"width": width, "height": 900}), []
        self.page.route(lambda url: url.startswith("http"), _serve_locally)
        self.page.on("pageerror", lambda error: self.errors.append(error))
        self.page.on(
            "dialog", lambda dialog: (self.errors.append(dialog.message), dialog.dismiss())
        )
        self.page.goto(path.as_uri())

    @property
    def tabs(self):
        return self.texts("span.view[onclick]")

    def open(self, tab, **choices):
        if (menu := self.page.locator("#tabs")).is_visible():
            menu.select_option(tab)
        else:
            self.page.locator("span.view[onclick]").nth(self.tabs.index(tab)).click()
        return self.choose(**choices)

    def choose(self, **choices):
        for name, value in choices.items():
            self.page.locator(f"select[id$=_{name}]:visible").select_option(value)
        return self

    def texts(self, selector):
        return [text.strip() for text in self.page.locator(selector).all_text_contents()]

    def ticks(self, axis):
        """Minor ticks have no text."""
        return list(filter(None, self.texts(f".{axis}tick")))

    def words(self, selector):
        """Return a plot's text, with a space for each end of a line."""
        return " ".join(self.texts(f"{selector} .line") or self.texts(selector))

    @property
    def rows(self):
        expect(
            self.page.locator(".gridjs-tbody td.gridjs-td[data-column-id]").first
        ).to_be_visible()
        return [
            [x.strip() for x in row.locator("td").all_inner_texts()]
            for row in self.page.locator(".gridjs-tbody tr").all()
        ]

    @property
    def axes(self):
        return self.page.evaluate("['xaxis', 'yaxis'].map(x => getPlotDiv()._fullLayout[x].type)")
