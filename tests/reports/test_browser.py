import re

import pytest

from forecaster.reports.tables import Cell, HtmlTable
from forecaster.service.server import serving
from tests.reports.browser import DRAWN, PHONE, WIDE, WIDEST, broken_words, scrolls_sideways, serious_findings, spilling
from tests.reports.country import LONG_NAME
from tests.reports.pages import location_page
from tests.reports.story import EXPECTED, FIRST_DAY, SCRIPT, SECOND_DAY

FORECAST = "figure.chart:has-text('and the forecast')"


def names(page):
    return page.locator("tbody tr:visible th").all_inner_texts()


def drawn(page, name):
    """A trace as Plotly holds it, by date."""
    trace = page.locator(f"{FORECAST} .plot").evaluate("(plot, name) => plot.data.findLast(t => t.name === name)", name)
    return dict(zip(trace["x"], trace["y"], strict=True))


def medians(story, model, period):
    where = f"location = 'North' AND origin = '{SECOND_DAY}' AND model = '{model}' AND period = '{period}'"
    rows = story.project.view("forecasts", where)
    return pytest.approx(dict(zip(rows["target_end_date"], rows["median"], strict=True)), rel=1e-6)


@pytest.mark.parametrize("name", ["index", "location", "skill", "papers", "comparison", "runs"])
def test_each_kind_of_page_is_accessible_and_fits_a_phone(story, visit, name):
    page = visit(
        location_page(story.newest, f"{SCRIPT}: cases") if name == "location" else story.newest / f"{name}.html"
    )
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    page.wait_for_function(DRAWN)
    assert (scrolls_sideways(page), broken_words(page)) == (False, [])
    assert serious_findings(page) == []
    page.set_viewport_size(PHONE)
    assert (scrolls_sideways(page), broken_words(page)) == (False, [])
    assert serious_findings(page) == []


@pytest.mark.parametrize("name", ["index.html", "locations/west-cases-*-within.html"])
def test_a_page_with_a_map_is_accessible_and_whole_at_every_width(country, visit, name):
    page = visit(*country.glob(name))
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    for viewport in (PHONE, {"width": 920, "height": 700}, WIDE, WIDEST):
        page.set_viewport_size(viewport)
        assert (scrolls_sideways(page), broken_words(page), spilling(page)) == (False, [], []), viewport
        if viewport in (PHONE, WIDE):
            assert serious_findings(page) == []
    assert page.evaluate("typeof Plotly") == "undefined"


def test_a_forecast_of_many_millions_fits_beside_its_chart(story, visit):
    page = visit(location_page(story.newest, "North: cases"))
    page.locator("#next td").evaluate_all(
        "cells => cells.forEach(cell => cell.textContent = '1,200,000 to 15,000,000')"
    )
    assert (scrolls_sideways(page), broken_words(page), spilling(page)) == (False, [], [])


def test_the_checks_of_layout_find_a_column_that_is_too_narrow(country, visit):
    page = visit(country / "index.html")
    page.add_style_tag(content="tbody th { max-width: 4em !important; min-width: 0 !important }")
    assert "Bangladesh" in broken_words(page)
    page.add_style_tag(content="tbody th { overflow-wrap: normal !important }")
    assert "Bangladesh" in spilling(page)


def test_each_shading_colours_a_place_as_its_legend_says_even_without_scripts(country, visit):
    figure = visit(country / "index.html", java_script_enabled=False).locator(".map").first

    def colours(locator):
        return locator.evaluate_all("shapes => shapes.map(shape => getComputedStyle(shape).fill)")

    for shading, label in (
        ("Trend", "Rising, with an alert"),
        ("Level per head", "or more"),
        ("How unusual", "3 times"),
    ):
        figure.get_by_label(shading, exact=True).check()
        legend = figure.locator(".legend li:visible")
        shown = colours(legend.locator("rect"))
        assert len(set(shown)) == len(shown) > 3
        place = figure.get_by_role("link", name="Bangladesh").locator("path")
        assert colours(place) == colours(legend.filter(has_text=label).locator("rect"))


def test_the_map_is_one_stop_for_the_keyboard_and_leads_to_a_places_page(country, visit):
    page = visit(country / "index.html")
    figure = page.locator(".map").first
    figure.get_by_label("Trend", exact=True).press("Tab")
    assert figure.locator(".readout").inner_text().startswith("Bangladesh: rising")
    page.keyboard.press("Tab")
    assert page.locator(":focus").inner_text() == "Nowhere"
    for key in ("Shift+Tab", "End", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    second = names(page)[4]
    assert figure.locator(".readout").inner_text().startswith(second)
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert page.title().startswith(f"{second}: cases")


def test_the_reader_goes_down_and_up_the_tree_and_keeps_the_signal(country, visit):
    page = visit(country.parent / "index.html")
    page.get_by_role("navigation", name="Signals").get_by_role("link", name="Deaths").click()
    assert page.locator("table:visible caption b").all_text_contents() == ["Deaths by location"]
    page.locator(".subareas:visible").get_by_role("link", name="West").click()
    assert page.locator(".sheet a").count() == 3
    page.locator(".sheet").get_by_role("link", name=LONG_NAME).click()
    assert page.title().startswith(f"{LONG_NAME}: deaths")
    page.get_by_role("link", name="Within West").click()
    page.get_by_role("navigation", name="Areas that it lies in").get_by_role("link", name="Land").click()
    page.wait_for_load_state()
    assert page.locator("table:visible caption b").all_text_contents() == ["Deaths by location"]


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_the_chart_draws_the_stored_forecast_of_the_chosen_model_in_any_time_zone(story, visit, zone):
    page = visit(location_page(story.newest, "North: cases"), timezone_id=zone)
    assert drawn(page, "Ensemble forecast") == medians(story, "ensemble", "week")
    assert "13 Apr" in page.locator(f"{FORECAST} .xtick").last.text_content()
    page.locator(FORECAST).get_by_label("Model").select_option(label="Gompertz (short window)")
    assert drawn(page, "Gompertz (short window) forecast") == medians(story, "gompertz", "week")
    page.locator(FORECAST).get_by_label("Weekly").press("ArrowRight")
    assert drawn(page, "Gompertz (short window) forecast") == medians(story, "gompertz", "day")
    observed = story.project.view("observations", "location = 'North'")
    assert drawn(page, "As reported") == dict(zip(observed["date"], observed["value"], strict=True))


def test_the_table_sorts_and_searches_by_keyboard(story, visit):
    page = visit(story.reports / "index.html")
    by_size = sorted(EXPECTED, key=lambda name: EXPECTED[name][-7:].sum())
    page.get_by_role("button", name="Latest week").press("Enter")
    assert names(page) == by_size[::-1]
    page.keyboard.press("Space")
    assert names(page) == by_size
    page.get_by_role("button", name="Growth").press("Enter")
    page.keyboard.press("Enter")
    assert [names(page)[0], names(page)[-1]] == ["north", "=1+1"]
    page.get_by_label("Find a location").press_sequentially("CURAC")
    assert names(page) == ["Curaçao"]
    page.set_viewport_size(PHONE)
    page.get_by_label("Find a location").fill("")
    page.get_by_label("Sort by").select_option(label="Latest week")
    assert names(page) == by_size[::-1]


def test_a_name_stays_text_in_a_chart(story, visit):
    page = visit(story.newest / "comparison.html")
    assert set(page.locator(".legend li").all_inner_texts()) == set(EXPECTED)
    page.locator(".plot").hover()
    assert SCRIPT in page.locator(".hoverlayer .legend").text_content()


def test_the_key_figures_can_be_read_without_scripts(story, visit):
    page = visit(story.reports / "index.html", PHONE, java_script_enabled=False)
    assert len(names(page)) == len(EXPECTED)
    page.locator("table").get_by_role("link", name="../x").click()
    assert "350 in the week to" in page.locator(".lead").inner_text()
    assert page.get_by_role("table", name="The forecast by week").locator("tbody tr:visible").count() == 4


def sheets(page):
    return len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4")))


def test_a_place_and_the_overview_each_print_on_two_sheets_and_what_is_unfolded_is_printed_too(story, country, visit):
    assert sheets(visit(country / "index.html")) <= 2
    page = visit(location_page(story.newest, "North: cases"))
    assert sheets(page) <= 2
    page.get_by_text("The current wave, by").click()
    page.wait_for_function(DRAWN)
    assert sheets(page) > 2
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 690, "height": 1000})
    assert not page.get_by_role("navigation", name="Pages").is_visible()
    assert not scrolls_sideways(page)


def test_the_slider_moves_by_keyboard_to_another_days_forecast_while_the_axes_stand_still(story, visit):
    figure = visit(location_page(story.newest, "North: cases")).locator("#held figure")
    shown = """plot => [plot.data.findLast(trace => trace.name.startsWith('That day')).y,
        plot.layout.xaxis.range, plot.layout.yaxis.range]"""
    _, *axes = figure.locator(".plot").evaluate(shown)
    for key in ("End", "ArrowLeft"):
        figure.get_by_role("slider").press(key)
    own = f"location = 'North' AND origin = '{FIRST_DAY}' AND model = 'ensemble' AND period = 'week'"
    assert figure.locator(".plot").evaluate(shown) == [story.project.view("forecasts", own)["median"].tolist(), *axes]
    assert figure.get_by_role("slider").get_attribute("aria-valuetext").split()[2:5] == ["10", "Mar", "2024:"]


def test_a_long_table_shows_its_first_rows_but_searches_and_sorts_them_all(story, visit):
    table = HtmlTable("Many", ["Location", "Count"], [[f"P{n}", Cell(str(n), order=n)] for n in range(250)])
    table.searchable = table.sortable = True
    markup = (
        f'<table class="{table.classes}"><thead><tr>{table.head()}</tr></thead><tbody>{table.body()}</tbody></table>'
    )
    page = visit(story.newest / "runs.html")
    page.locator("main").evaluate("(main, markup) => main.innerHTML = markup", markup)
    page.add_script_tag(path=next(story.reports.glob("assets/tables-*.js")))
    assert names(page) == [f"P{n}" for n in range(100)]
    page.get_by_role("button", name="Count").click()
    assert names(page) == [f"P{n}" for n in range(249, 149, -1)]
    page.get_by_label("Find a location").fill("P120")
    assert names(page) == ["P120"]
    page.get_by_label("Find a location").fill("")
    page.get_by_role("button", name="Show all 250").click()
    assert len(names(page)) == 250


def test_printed_headings_are_no_buttons_which_later_sheets_would_lose(story, visit):
    page = visit(story.reports / "index.html")
    page.emulate_media(media="print")
    assert page.locator("th button").first.evaluate("button => getComputedStyle(button).display") == "contents"


def test_the_pages_work_over_http(story, visit):
    with serving("127.0.0.1", 0, story.reports, {}) as address:
        page = visit(address)
        page.locator("table").get_by_role("link", name="Curaçao").click()
        page.wait_for_function(f"document.querySelector('.plot') && {DRAWN}")
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the forecast as CSV").click()
        assert "Curaçao" in download.value.path().read_text("utf-8")
        for link in ("Skill", "Comparison", "Runs and data", "Overview"):
            page.get_by_role("navigation", name="Pages").get_by_role("link", name=link).click()
            page.wait_for_load_state()
            assert page.title().startswith(link)
