"""The report in a real browser, opened as a local file."""

import shutil
from pathlib import Path

import pytest

from tests.cli.test_run import PLAIN

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_X_RANGE = "(plot => [plot.x_range.start, plot.x_range.end])(Bokeh.documents[0].roots()[0])"


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised")
def test_a_pattern_zooms_in_the_page_alone(run_spec):
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    label = "</script><script>throw 1</script>"
    Path("range.csv").write_text("theta_deg,gain_dbi\n0,13\n90,-20\n")
    run_spec(f'{PLAIN}[[overlay]]\nfile = "range.csv"\nlabel = "{label}"\n')
    alone = Path("out/report.html").rename("alone.html").absolute().as_uri()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        page, requests, errors = browser.new_page(offline=True), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(alone)
        page.wait_for_function("Bokeh.documents.filter(each => each.is_idle).length == 2")
        assert page.evaluate(_X_RANGE) == [0, 90]

        chart = page.locator(".chart").first
        chart.scroll_into_view_if_needed()
        box = chart.bounding_box()
        page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 0.4 * box["height"])
        page.mouse.down()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 0.7 * box["height"], steps=5)
        page.mouse.up()
        page.wait_for_function(f"{_X_RANGE}[0] > 0")
        first, last = page.evaluate(_X_RANGE)
        assert 15 < first < 30 and 38 < last < 52
        assert page.get_by_role("heading", name=f"Overlay: {label}").count() == 1
        browser.close()
    assert errors == [] and [url for url in requests if not url.startswith("data:")] == [alone]
