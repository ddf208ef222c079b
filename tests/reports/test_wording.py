"""Numbers and names, on cases worked by hand."""

import re
from datetime import date

import pytest

from forecaster.core.calendar import WEEK
from forecaster.core.results import Estimate
from forecaster.reports import formats
from forecaster.reports.cells import day_cell, estimate_cell, relative_cell
from forecaster.reports.periods import PeriodWords
from forecaster.reports.rendering import file_stem

DAY = date(2024, 3, 2)


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        (formats.count, 123456.7, "123,000"),
        (formats.count, 12.4, "12"),
        (formats.count, 999.7, "1,000"),
        (formats.exact, 39067.0, "39,067"),
        (formats.exact, -1200.0, "−1,200"),
        (formats.exact, 0.00125, "0.00125"),
        (formats.number, 0.012345, "0.0123"),
        (formats.number, 1.5e-200, "1.50e−200"),
        (formats.number, float("nan"), "–"),
        (formats.rate, 0.01, "<0.1"),
        (formats.change, 0.254, "+25%"),
        (formats.change, -0.001, "0%"),
        (formats.chance, 0.63, "65%"),
        (formats.chance, 1.0, ">95%"),
    ],
)
def test_a_number_has_no_false_precision(form, value, text):
    assert form(value) == text


def test_what_the_data_do_not_determine_is_not_printed():
    assert estimate_cell(Estimate(1e9, note="undetermined")).text == "undetermined"
    assert day_cell(DAY, Estimate(10.0), PeriodWords(WEEK)).text.split() == ["12", "Mar", "2024"]
    assert day_cell(DAY, Estimate(1e12), PeriodWords(WEEK)).text == "undetermined"
    assert day_cell(DAY, Estimate(None, note="undetermined"), PeriodWords(WEEK)).text == "undetermined"


def test_a_loss_is_marked_by_more_than_colour():
    assert [relative_cell(score).text.split() for score in (0.8, 1.3)] == [["0.80"], ["1.30", "✕"]]


def test_any_name_gets_a_safe_file_name_of_its_own():
    names = ["North", "north", "../x", "..", "", "CON", "東京", "大阪", "Curaçao", "Curacao", "a" * 500, "<b>", "a\0"]
    stems = [file_stem(name) for name in names]
    assert len(set(stems)) == len(names)
    assert all(re.fullmatch("[a-z0-9][a-z0-9-]{9,60}", stem) for stem in stems)
