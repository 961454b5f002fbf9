"""The report in headless Chromium, opened from a file as a reader would."""

import math
import re
import shutil
from contextlib import contextmanager

import pytest

import geopipe
from tests.deformation.epochs import TRUTH, monitor
from tests.deformation.epochs import survey as epoch
from tests.report.pages import report, write_survey

pytestmark = pytest.mark.slow
sync_api = pytest.importorskip("playwright.sync_api")
expect = sync_api.expect

QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
MARKUP = "</script><img src=x onerror=alert(1)>"
IDS = ("A", "B", "C10", "C9", MARKUP, "F\"'&amp;")


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no Chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=QUIET.split())
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    network = {"method": "parameters", "group_size": 3}
    return report(write_survey(tmp_path_factory.mktemp("survey"), IDS, 0.05, network=network))


@pytest.fixture(scope="module")
def tab(browser):
    """Tests share one tab, as starting its process takes longer than loading a report."""
    return browser.new_page()


@contextmanager
def opened(page, html, folder, width=1280, height=800):
    """A page that may neither complain nor ask for anything but itself."""
    path = folder / "report.html"
    path.write_bytes(html.encode())
    page.set_viewport_size({"width": width, "height": height})
    page.emulate_media(media="screen")
    complaints, requests = [], []
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(str(error)),
        "dialog": lambda dialog: (complaints.append(dialog.message), dialog.dismiss()),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    try:
        page.goto(path.as_uri())
        yield page
    finally:
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
    assert complaints == []
    assert requests == [path.as_uri()]


@pytest.fixture
def page(tab, survey, tmp_path):
    with opened(tab, survey.html, tmp_path) as shown:
        yield shown


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")


def control_points(page):
    """Where A and B are drawn, in pixels of the map."""
    settle(page)
    outline = page.locator("#map-view .role1").get_attribute("d")
    return [(float(u), float(v)) for u, v in re.findall(r"M([-\d.]+) ([-\d.]+)", outline)]


def on_screen(page, place):
    page.locator("#map-view").scroll_into_view_if_needed()
    box = page.locator("#map-view").bounding_box()
    return box["x"] + place[0], box["y"] + place[1]


def test_the_first_screen_has_the_verdict_and_the_blunder(page):
    expect(page.get_by_text("Not all tests passed")).to_be_in_viewport()
    expect(page.locator(".findings li").first).to_contain_text("distances.csv:7")
    expect(page.locator(".findings li").last).to_be_in_viewport()


def test_north_is_up_and_the_scale_bars_are_true(page, survey):
    (a_u, a_v), (b_u, b_v) = control_points(page)
    assert (a_v - b_v) / (b_u - a_u) == pytest.approx(80 / 900, abs=0.002)

    def bar(name):
        length = re.search(r"h([\d.]+)", page.locator(f"#{name} path").get_attribute("d"))[1]
        return float(length) / float(page.locator(f"#{name} text").text_content().split()[0])

    assert bar("map-scale") == pytest.approx((b_u - a_u) / 900, rel=0.002)
    outline = page.locator("#map-view .ellipse").get_attribute("d")
    u, v, major, minor, far_u, far_v = map(
        float, re.match(r"M(\S+) (\S+)A(\S+) (\S+) \S+ 0 0 (\S+) (\S+?)A", outline).groups()
    )
    ellipse = survey.adjustment.points.ellipse[survey.adjustment.points.adjusted[:, 0]][0]
    drawn = [axis / bar("ellipse-scale") / 1000 for axis in (major, minor)]
    assert drawn == pytest.approx(ellipse[:2], rel=0.01)
    assert math.atan2(u - far_u, far_v - v) == pytest.approx(ellipse[2], abs=0.01)


def test_the_map_zooms_and_pans(page):
    whole = a, b = control_points(page)
    x, y = on_screen(page, a)
    page.mouse.move(x, y)
    page.mouse.wheel(0, -60)
    expect(page.locator("#map-view")).to_have_class(re.compile("zoomed"))
    zoomed = control_points(page)
    assert zoomed[0] == pytest.approx(a, abs=0.5)
    assert zoomed[1][0] > b[0] + 30

    page.mouse.down()
    page.mouse.move(x + 25, y - 40, steps=3)
    page.mouse.up()
    assert control_points(page)[0] == pytest.approx((a[0] + 25, a[1] - 40), abs=0.6)
    expect(page.locator("#map-point")).to_be_hidden()
    page.keyboard.press("ArrowLeft")
    assert control_points(page)[0][0] == pytest.approx(a[0] + 105, abs=0.6)

    page.get_by_label("Fit the whole network").click()
    assert control_points(page) == whole
    scale = page.locator("#map-scale text").text_content()
    page.get_by_label("Zoom in").click()
    expect(page.locator("#map-scale text")).not_to_have_text(scale)


def test_a_click_shows_a_point_with_its_observations(page):
    page.mouse.click(*on_screen(page, control_points(page)[1]))
    panel = page.locator("#map-point")
    expect(panel.locator("h3")).to_contain_text("B · control point")
    expect(panel.locator("dd").first).to_have_text(re.compile(r"900\.0+ m"))
    expect(panel.locator("tbody tr")).to_have_count(20 + 5 + 5)
    expect(panel.locator("tr.failure").first).to_contain_text("distances.csv:7")
    panel.get_by_text("Close").click()
    expect(panel).to_be_hidden()


def test_tables_findings_and_the_search_lead_to_the_map(page):
    heading = page.locator("#map-point h3")
    page.locator("#coordinate-table").get_by_text(MARKUP).click()
    expect(heading).to_contain_text(MARKUP)
    expect(page.locator("img")).to_have_count(0)
    page.locator(".findings button").first.click()
    expect(heading).to_contain_text("B ·")
    page.get_by_label("Find a point").fill("c9")
    page.keyboard.press("Enter")
    expect(heading).to_contain_text("C9 ·")


def test_the_map_is_coloured_by_group_and_by_precision(page, survey):
    def colours():
        settle(page)
        paths = page.locator("#map-view .role0")
        return set(paths.evaluate_all("all => all.map((path) => getComputedStyle(path).fill)"))

    assert len(colours()) == 1
    page.select_option("#map-colour", "group")
    assert len(colours()) > 1
    expect(page.locator("#map-legend")).to_contain_text("branches")
    page.locator("#map-level").fill("0")
    assert len(colours()) == survey.map["parents"].count(-1)
    page.select_option("#map-colour", "precision")
    assert len(colours()) > 1
    page.locator("#map-ellipses").uncheck()
    expect(page.locator("#map-view .ellipse")).to_have_count(0)


def test_tables_sort_by_number_and_by_name(page, survey):
    table = page.locator("#observation-table")
    title = table.get_by_role("button", name="Residual")
    column = survey.tables["Residuals and reliability"][0][0].index("Residual") + 1
    cells = table.locator(f"td:nth-child({column})")
    printed = cells.all_text_contents()
    for reverse in (False, True):
        title.click()
        assert cells.all_text_contents() == sorted(printed, key=float, reverse=reverse)
    title.click()
    assert cells.all_text_contents() == printed

    page.locator("#coordinate-table").get_by_role("button", name="Point").click()
    names = page.locator("#coordinate-table td:first-child").all_text_contents()
    assert names.index("C9") + 1 == names.index("C10")


def test_tables_are_searched(page):
    table = page.locator("#observation-table")
    table.get_by_role("searchbox").fill("DISTANCE c10")
    expect(table.locator("tbody tr:not([hidden])")).to_have_count(5)
    expect(table.locator("output")).to_contain_text("5 of 90 rows")
    table.get_by_role("searchbox").fill("")
    expect(table.locator("tbody tr:not([hidden])")).to_have_count(90)


def test_it_reads_without_javascript(browser, survey, tmp_path):
    with opened(browser.new_page(java_script_enabled=False), survey.html, tmp_path) as page:
        expect(page.get_by_text("Not all tests passed")).to_be_visible()
        expect(page.locator("#coordinate-table tbody tr").last).to_be_visible()
        expect(page.locator("#map-live")).to_be_hidden()


def test_nothing_is_cut_off_in_print(tab, tmp_path):
    survey = report(write_survey(tmp_path, blunder=0.05, origin=(500_000, 5_600_000)))
    between_margins = {"width": round((210 - 28) / 25.4 * 96), "height": 1000}
    with opened(tab, survey.html, tmp_path, **between_margins) as page:
        page.emulate_media(media="print")
        hidden = "(e) => Math.max(e.scrollWidth - e.clientWidth, e.scrollHeight - e.clientHeight)"
        assert max(page.locator(".scroll, main").evaluate_all(f"(all) => all.map({hidden})")) <= 1
        size = re.search(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", page.pdf(prefer_css_page_size=True))
        assert [float(points) / 72 * 25.4 for points in size.groups()] == pytest.approx(
            [210, 297], abs=0.5
        )


@pytest.mark.parametrize(
    "name", ["bauernfeind", "piz-michel", "trenk/iterative.yaml", "quadrilateral", "chain"]
)
def test_other_kinds_of_project_open_cleanly_with_any_line_ends(tab, projects, tmp_path, name):
    html = report(projects / name, design=name == "chain").html.replace("\n", "\r\n")
    with opened(tab, html, tmp_path, width=390) as page:
        expect(page.locator("th button").first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_long_lists_are_cut_short_on_paper_unless_the_reader_wants_them(tab, tmp_path):
    rows = [{"from": "A", "to": "B", "value": 903.549}] * 450
    rows.append({"from": "A", "to": "B", "value": 930.549, "exclude": "misread"})
    more = [{"kind": "distance", "name": "repeats", "sigma": "2 mm", "rows": rows}]
    survey = report(write_survey(tmp_path, more=more, statistics={"test": "baarda"}))
    with opened(tab, survey.html, tmp_path) as page:
        table = page.locator("#observation-table")
        search = table.locator("input[type=search]")  # finding it by role is slow among 541 rows

        def printed():
            page.emulate_media(media="print")
            found = table.locator("tbody tr:visible").count(), table.locator(".paper").is_visible()
            page.emulate_media(media="screen")
            return found

        assert printed() == (31, True)
        search.fill("project.yaml")
        assert printed() == (451, False)
        search.fill("")
        page.get_by_label("Print every row").check()
        assert printed() == (541, False)


def written(results, folder):
    results.write(folder / "results")
    return (folder / "results" / "report.html").read_text(encoding="utf-8")


def test_the_dam_shows_each_epoch_and_a_history(tab, projects, tmp_path):
    results = geopipe.run(projects / "dam")
    row = next(r for r in results.table("displacements") if (r["epoch"], r["id"]) == ("2025", "R4"))
    with opened(tab, written(results, tmp_path), tmp_path) as page:
        expect(page.locator(".banner h2")).to_contain_text("7 of 16 points have moved")
        expect(page.locator("#map-legend")).to_contain_text("Positions, 2022 to 2025")

        # The last of the blue arrows is R4's. It has the shift's length on the scale bar.
        outline = page.locator("#map-view .arrow.c0").get_attribute("d").split("z")[-2]
        u, v, _, _, tip_u, tip_v = map(float, re.findall(r"-?[\d.]+", outline)[:6])
        bar = page.locator("#ellipse-scale")
        pixels = float(re.search(r"h([\d.]+)", bar.locator("path").get_attribute("d"))[1])
        scale = pixels / float(bar.text_content().split()[0])
        drawn = (tip_u - u) / scale, (v - tip_v) / scale
        assert drawn == pytest.approx((row["shift_east"], row["shift_north"]), abs=0.05)
        region = page.locator("#map-view .region.c0").get_attribute("d").split("z")[-2]
        axes = [float(size) / scale for size in re.search(r"A(\S+) (\S+)", region).groups()]
        assert axes == pytest.approx([row["confidence_major"], row["confidence_minor"]], abs=0.02)

        page.locator("#map-view").click(position={"x": u, "y": v})
        panel = page.locator("#map-point")
        expect(panel).to_contain_text("R4 · 2025, moved")
        expect(panel).to_contain_text("A jump before 2025.")
        expect(panel.locator("figure")).to_have_count(3)
        expect(panel.locator("figure").first.locator(".sample")).to_have_count(4)
        page.select_option("#map-epoch", index=0)
        expect(panel).to_contain_text("R4 · 2023, no movement shown, carries the datum")
        expect(page.locator("#map-view .arrow.c4")).to_have_attribute("d", "")
        page.select_option("#map-part", "height")
        expect(page.locator("#map-legend")).to_contain_text("Heights, 2022 to 2023")
        page.locator("#shifts td", has_text="F3").click()
        expect(panel).to_contain_text("F3 · 2023, not compared")
        expect(panel.locator("figure").first.locator(".sample")).to_have_count(3)


def test_levelled_epochs_get_a_schematic_and_ids_stay_text(tab, tmp_path):
    truth = dict(zip(IDS, TRUTH.values(), strict=False))
    works = [epoch("levelling", k, {MARKUP: -9 * k}, truth) for k in range(2)]
    with opened(tab, written(monitor(tmp_path, works), tmp_path), tmp_path, width=400) as page:
        expect(page.locator("#map h2")).to_have_text("Schematic")
        expect(page.locator("#map-part")).to_have_value("height")
        page.locator(".findings button").first.click()
        expect(page.locator("#map-point h3")).to_contain_text(MARKUP)
        expect(page.locator("#map-point figure")).to_have_count(1)
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
