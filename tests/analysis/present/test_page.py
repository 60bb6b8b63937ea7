"""The page, in a real browser."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.helpers import mscan, read_csv

pytestmark = pytest.mark.slow
MARKUP = "=</script><img src=x onerror=alert(1)>&amp;{{ 7 * 7 }}"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two blocks that share g24 to g29, a row that falls in the first, and reports of them, of groups and of noise."""
    folder, rng = tmp_path_factory.mktemp("pages"), np.random.default_rng(0)
    X = rng.standard_normal((500, 40))
    pd.DataFrame(X).to_csv(folder / "noise.csv", header=False, index=False)
    X[:30, :10] += 4
    X[24:44, 20:28] += 3
    X[0, :10] += 3
    X[424, :10] -= 3
    frame = pd.DataFrame(X).rename(index="g{}".format, columns="ENSEMBLE_SAMPLE_{:05}".format)
    frame.rename(index={"g0": MARKUP, "g1": "Lower.Saxony", "g2": "ENSG00000152583"}).to_csv(folder / "m.csv")
    pd.DataFrame({"kind": np.where(np.arange(40) < 10, MARKUP, "b")}, frame.columns).to_csv(folder / "sheet.csv")
    mscan("localize", "m.csv", "--annotate", "sheet.csv", "--blocks", 2, "--out", "blocks", cwd=folder)
    mscan("localize", "m.csv", "--groups", 3, "--samples", "columns", "--out", "groups", cwd=folder)
    mscan("localize", "noise.csv", "--out", "noise", cwd=folder)
    return folder


@pytest.fixture
def open_page(folder):
    """A function that opens one of the reports. Any error, dialog or request for another address fails the test."""
    browser_path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not browser_path:
        pytest.skip("no Chromium on the PATH to open the page in")
    from playwright.sync_api import sync_playwright

    trouble = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=["--disable-background-networking"])

        def open_page(name, width=1200):
            page = browser.new_page(offline=True, viewport={"width": width, "height": 900})
            for event in ("pageerror", "console", "dialog"):
                page.on(event, trouble.append)
            page.on("request", lambda request: request.url.startswith(folder.as_uri()) or trouble.append(request.url))
            page.goto((folder / name / "report.html").as_uri())
            return page

        yield open_page
    assert trouble == []


def labels(table):
    return table.locator("tbody td:first-child").all_inner_texts()


def test_labels_stay_text_and_the_page_names_its_files(open_page):
    page = open_page("blocks")
    assert labels(page.locator("#block-1 .lines").first)[0] == MARKUP
    page.locator("#block-1 canvas").hover(position={"x": 250, "y": 24})
    assert page.locator("#tip").inner_text().startswith(f"{MARKUP} × ENSEMBLE")
    assert "mscan localize m.csv --annotate sheet.csv" in page.locator("pre").inner_text()
    assert page.locator("img").count() == 0 and page.locator("#overview").is_visible()
    assert page.get_by_role("link", name="markers.csv").is_visible()
    assert "of the block’s 30 rows" in page.inner_text("#block-1")


def test_markers_sort_both_ways_and_download_whole_and_inert(open_page):
    page = open_page("blocks")
    table = page.locator("#block-1 .lines").first
    shown = len(labels(table))
    assert f"hold {shown} of 500 rows" in table.inner_text() and "markers.csv has all" in table.inner_text()
    for first in (MARKUP, "g424"):
        table.locator("th button").get_by_text("t", exact=True).click()
        assert labels(table)[0] == first
    with page.expect_download() as download:
        table.get_by_text("Download this list").click()
    lines = read_csv(download.value.path())
    assert len(lines) == shown and lines[0]["Label"] == "g424" and lines[-1]["Label"] == f"'{MARKUP}"
    assert float(lines[0]["t"]) < -5 and lines[0]["Member"] == "no"


def test_one_search_finds_every_block_of_a_name_and_survives_back(open_page, folder):
    page = open_page("blocks")
    table = page.locator("#block-1 .lines").first
    for text in ("g24 ", "G24", "24"):
        page.locator("#search input").fill(text)
        assert labels(table) == ["g24"] and "Row g24 is in block 1, block 2." in page.locator("#found").inner_text()
    page.goto((folder / "noise" / "report.html").as_uri())
    page.go_back()
    page.wait_for_timeout(300)
    assert page.locator("#search input").input_value() == "24" and labels(table) == ["g24"]


@pytest.mark.parametrize(
    ("typed", "answers"),
    [
        ("Lower Saxony", ["Row Lower.Saxony is in block 1."]),
        ("152583", ["Row ENSG00000152583 is in block 1."]),
        ("g5 g40", ["Row g5 is in block 1.", "Row g40 is in block 2."]),
        ("lower saxony, g499, gg7", ["Lower.Saxony is in", "holds “g499”", "no row or column named “gg7”"]),
    ],
)
def test_the_search_takes_names_as_people_type_them_and_tells_a_typo_from_an_outsider(open_page, typed, answers):
    page = open_page("blocks")
    page.locator("#search input").fill(typed)
    assert all(answer in page.locator("#found").inner_text() for answer in answers)


@pytest.mark.parametrize("width", [390, 800])
def test_a_narrow_window_keeps_names_whole_and_the_groups_readable(open_page, width):
    page = open_page("groups", width)
    assert page.locator("#groups").bounding_box()["width"] > 850
    assert page.locator("#block-1 .lines").last.locator("tbody td").first.bounding_box()["height"] < 35
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page = open_page("blocks", width)
    figure = page.locator("#block-1 .lines th").nth(1).bounding_box()
    assert page.evaluate("document.documentElement.scrollWidth") <= width and figure["x"] + figure["width"] < width


def test_noise_gets_no_probability(open_page):
    page = open_page("noise")
    assert "Probability" not in " ".join(page.locator("th").all_inner_texts())
    assert "even in noise" in page.inner_text("#block-1") and "hump" not in page.inner_text("#block-1")


@pytest.mark.parametrize(
    ("heading", "column"), [("t", "t"), ("Mean inside", "mean_inside"), ("Mean outside", "mean_outside")]
)
def test_a_sorted_table_is_right_at_both_ends_and_starts_at_its_top(open_page, folder, heading, column):
    table = open_page("blocks").locator("#block-1 .lines").first
    markers = pd.read_csv(folder / "blocks" / "markers.csv").query("block == 1")
    for rising in (False, True):
        table.locator(".table").evaluate("holder => holder.scrollTop = 500")
        table.locator("th button").get_by_text(heading, exact=True).dispatch_event("click")
        wanted = {label.removeprefix("'") for label in markers.sort_values(column, ascending=rising).label[:40]}
        assert set(labels(table)[:40]) == wanted and table.locator(".table").evaluate("holder => holder.scrollTop") == 0


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="no poppler on the PATH to read the PDF with")
def test_the_printed_page_is_short_and_keeps_its_headings_and_colour_keys(open_page, tmp_path):
    page = open_page("blocks")
    page.pdf(path=tmp_path / "p.pdf")
    sheets = subprocess.check_output(["pdftotext", "-layout", tmp_path / "p.pdf", "-"], text=True).split("\f")
    tables = [sheet for sheet in sheets if re.search(r"(?m)\d +yes +\d+$", sheet)]
    assert len(sheets) <= 9 and tables and all("Strength" in sheet for sheet in tables)
    page.emulate_media(media="print")
    assert page.locator(".keys i").first.evaluate("key => getComputedStyle(key).printColorAdjust") == "exact"
