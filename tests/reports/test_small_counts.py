"""With `hide_counts_below`, a report says nothing from which a small count could be read."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from forecaster.core import Flag, Location, Signal
from forecaster.reports.small_counts import Limit
from tests.maps.shapes import feature, square
from tests.reports.pages import charts_of, location_page, numbers_of, table_of, text_of
from tests.support.outbreak import day
from tests.support.project import SOURCE, Project

LIMIT, DAYS = 50, 69
# No week of Tiny reaches the limit, and its last is an outbreak. Only the Sundays of Mixed are under it.
COUNTS = {
    "Tiny": [*[0] * (DAYS - 7), 1, 2, 3, 5, 7, 8, 11],
    "Mixed": [43 if number % 7 == 6 else 400 for number in range(DAYS)],
    "Large": [1000] * DAYS,
}


@pytest.fixture(scope="module")
def hidden(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("hidden"))
    dates = [day(number) for number in range(DAYS)]
    frames = (pd.DataFrame({"location": name, "date": dates, "cases": own}) for name, own in COUNTS.items())
    project.publish(pd.concat(frames).assign(population=100_000))
    areas = [feature(square(at, 0), id=name) for at, name in enumerate(COUNTS)]
    (project.folder / "areas.json").write_text(json.dumps({"type": "FeatureCollection", "features": areas}))
    project.configure(
        f'workers = 1\nhide_counts_below = {LIMIT}\n{SOURCE}boundaries = "areas.json"\nthresholds.cases = 20\n'
        'models = ["trend", "logistic", "gompertz", "renewal"]\n'
    )
    return project, project.run(day(DAYS)).report, project.folder / "reports" / str(day(DAYS))


def test_a_small_week_is_in_no_sentence_table_tooltip_or_alert(hidden):
    project, published, folder = hidden
    # With 100,000 people, 37 is its rate too.
    assert all("37" in text for text in project.view("alerts", f"location = 'Tiny' AND origin = '{day(DAYS)}'")["text"])
    assert table_of(folder / "index.html", "Cases by location")["Tiny"][2] == "<50"
    texts = [alert.text for alert in published.alerts]
    assert "Tiny, cases (town): <50 in the week to 9 Mar 2024" in " ".join(texts[0].split())
    row = re.search("<tr><th[^>]*><a[^>]*>Tiny.*", (folder / "index.html").read_text("utf-8"))[0]
    tooltip = re.search("<title>(Tiny.*?)</title>", (folder / "index.html").read_text("utf-8"))[1]
    assert "level too few to show" in tooltip
    assert 'data-order="37"' not in row
    pages = [location_page(folder, "Tiny: cases"), folder / "index.html"]
    for text in (
        *texts,
        *map(text_of, pages),
        str(table_of(folder / "comparison.html", "Every location&#39;s current wave")["Tiny"]),
    ):
        assert not re.findall(r".{0,30}(?<![\d,.])37(?![\d%]|[,.]\d).{0,30}", text)


@pytest.mark.parametrize("name", COUNTS)
def test_no_chart_or_file_has_a_count_under_the_limit(hidden, name):
    page = location_page(hidden[2], f"{name}: cases")
    numbers = numbers_of(page)
    drawn = [
        *(
            value
            for key in ("reported", "cleaned", "observed", "cleanedTotals")
            for value in numbers.get(key, [0, []])[1]
        ),
        *(value for rows in (*numbers["forecasts"].values(), numbers["earlier"]) for row in rows for value in row[2:]),
        *(value for row in numbers["usual"] for value in row[1:]),
    ]
    assert {value for value in drawn if value < LIMIT} <= {LIMIT / 2}
    assert not (pd.read_csv(page.with_suffix(".csv")).loc[:, "median":] < LIMIT).any(axis=None)
    for layer in charts_of(hidden[2] / "comparison.html")["Spreading speed"]["layers"]:
        assert layer["name"] != "Tiny"


def test_small_days_are_shown_by_the_week_alone_and_without_fitted_curves(hidden):
    mixed, large = (location_page(hidden[2], f"{name}: cases") for name in ("Mixed", "Large"))
    assert "2,443 in the week" in text_of(mixed)
    assert charts_of(mixed)["New cases, and the forecast"]["choices"]["View"] == ["Weekly"]
    assert set(pd.read_csv(mixed.with_suffix(".csv"))["period"]) == {"week"}
    assert not numbers_of(mixed).keys() & {"reported", "cleaned", "fits", "parameters", "wave", "rt"}
    assert charts_of(large)["New cases, and the forecast"]["choices"]["View"] == ["Weekly", "Daily"]
    assert "Curves fitted to the wave" in charts_of(large)


def test_a_rate_per_head_is_hidden_where_its_count_would_be():
    rate, town = Signal("illness", unit="rate", scale="per_100k"), Location("a", "A", population=20_000)
    assert Limit.of(5, rate, town).masked(np.array([0, 24.9, 25])).tolist() == [12.5, 12.5, 25]
    assert not Limit.of(5, Signal("positive", unit="rate", scale="percent"), town)
    assert not Limit.of(0, Signal("cases"), town).hides(-3)


def test_a_finding_of_cleaning_loses_its_numbers():
    flag = Flag(day(0), "sudden_dip", "1 in the newest 7 days, against 0.5. The fall stands.")
    assert Limit(5).masked_flags([flag])[0].detail == "The fall stands."
