"""The papers' track record and a location's wave, against the rows of `wave_predictions`."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from forecaster.reports import publish_report
from tests.reports.browser import PHONE, scrolls_sideways, serious_findings
from tests.reports.pages import charts_of, location_page, table_of, text_of
from tests.support.outbreak import day
from tests.support.project import SOURCE, Project

ODD_NAME = "<b>North</b>"
ORIGINS = [day(6 + 7 * week) for week in (8, 10, 12, 14, 16, 18, 33, 35, 37)]


def rendered(project, when):
    settings, folder = project.settings, project.folder / "reports"
    options = {"sources": ["town"], "keep_days": 999, "days_until_stale": settings.days_until_stale}
    publish_report(settings.open_database(), folder, when, **options)
    return folder / str(when)


@pytest.fixture(scope="module")
def two_waves(tmp_path_factory):
    """Weekly counts with a long-tailed wave that peaks in week 12, and a second that peaks in week 38."""
    project, week = Project(tmp_path_factory.mktemp("waves")), np.arange(60)
    shape = sum(np.exp(1 - z - np.exp(-z)) for z in ((week - 12) / 3, (week - 38) / 3))
    dates = pd.date_range(day(5), periods=len(week), freq="7D").strftime("%Y-%m-%d")
    places = {ODD_NAME: 7000, "South": 700}.items()
    project.configure(f'workers = 1\n{SOURCE}models = ["logistic", "gompertz"]\n')
    project.publish(
        pd.concat(
            pd.DataFrame({"location": name, "date": dates, "cases": (top * shape + 5).astype(int)})
            for name, top in places
        )
    )
    project.backfill(day(2000), ORIGINS)
    return project, rendered(project, ORIGINS[-1])


def test_the_track_record_sums_up_the_first_wave_alone(two_waves):
    project, folder = two_waves
    page, peak = folder / "papers.html", day(5 + 7 * 12 - 3)
    # The database has settled the second wave too, by counts that the report's day had not seen.
    assert project.view("wave_predictions")["observed"].notna().all()
    rows = project.view("wave_predictions", f"origin <= '{ORIGINS[5]}'")
    assert f"{len(rows)} predictions of 2 waves, from 6 origins" in text_of(page)
    assert "too few to judge" in text_of(page)
    lead = (pd.to_datetime(rows["origin"]) - pd.Timestamp(peak)).dt.days
    logistic = rows["model"] == "logistic"
    early = rows[logistic & lead.between(-27, 0) & (rows["quantity"] == "final_size")]
    cell = table_of(page, "Final size: how far off")["Logistic"][1]
    assert float(cell.partition("×")[0]) == pytest.approx((early["value"] / early["observed"]).median(), rel=0.05)
    assert cell.endswith(f"n = {len(early)}")
    late = rows[logistic & (lead > 28) & (rows["quantity"] == "peak_day")]
    cell = table_of(page, "Peak day: how far off")["Logistic"][3]
    assert int(cell.split()[0].replace("−", "-")) == round((late["value"] - late["observed"]).median())
    sizes = rows[(rows["quantity"] == "final_size") & (lead <= 0)]
    held = sizes["observed"].between(sizes["lower_95"], sizes["upper_95"]).mean()
    assert (
        table_of(page, "How often the 95% intervals held")["Made before the peak"][2] == f"{held:.0%} of {len(sizes)}"
    )


def test_a_settled_wave_shows_how_its_predictions_moved(two_waves):
    project, folder = two_waves
    chart = charts_of(folder / "papers.html")["How the predictions moved"]
    when = {"Wave": chart["choices"]["Wave"][0], "Prediction": "Final size"}
    assert when["Wave"].startswith(ODD_NAME)
    drawn = {layer["name"]: layer["y"][0] for layer in chart["layers"] if layer["when"] == when}
    own = f"location <> 'South' AND model = 'gompertz' AND quantity = 'final_size' AND origin <= '{ORIGINS[5]}'"
    rows = project.view("wave_predictions", own)
    assert drawn["Gompertz"] == pytest.approx(list(rows["value"]), rel=1e-3)
    assert drawn["Observed"] == pytest.approx(list(rows["observed"]), rel=1e-3)


def test_a_location_draws_each_curve_on_to_its_end_and_gives_its_caveat(two_waves):
    _, folder = two_waves
    page = location_page(folder, "South: cases")
    layers = {layer["name"]: layer for layer in charts_of(page)["Curves fitted to the wave"]["layers"]}

    def mark(name):
        layer = layers[name]
        at = layer["notes"].index("Gompertz")
        when = layer["days"][at]
        return (when + (date(1970, 1, 1) - day(5)).days) / 7, layer["y"][0][at]

    # The counts are a Gompertz curve's, which has a tenth of its peak 3.26 × 3 weeks after it. The fit has
    # seen them up to a week before their peak.
    assert mark("Peak") == (pytest.approx(38, abs=1), pytest.approx(705, rel=0.1))
    assert mark("End") == (pytest.approx(38 + 3.26 * 3, abs=1.5), pytest.approx(70.5, rel=0.1))
    line = layers["Gompertz"]
    last_week = (line["days"][-1] + (date(1970, 1, 1) - day(5)).days) / 7
    assert 0 <= last_week - mark("End")[0] <= 1
    assert all("(not turned)" in cell for cell in table_of(page, "Peak, final size and end")["Gompertz"])
    assert (
        table_of(folder / "comparison.html", "Every location&#39;s current wave")["South"][1:4] == ["undetermined"] * 3
    )


def test_the_pages_tell_the_papers_fit_from_the_short_window_variant(two_waves):
    _, folder = two_waves
    text = text_of(location_page(folder, "South: cases"))
    forecasts, heading, _ = text.partition("by the papers' curves as published")
    assert heading
    assert set(re.findall(r"Logistic.{15}", forecasts)) == {"Logistic (short window)"}
    assert "Logistic (short window)" in table_of(folder / "skill.html", "The papers&#39; measures")
    assert list(table_of(folder / "skill.html", "The papers&#39; curves as published, by the same measures")) == [
        "Logistic",
        "Gompertz",
    ]


def test_an_earlier_day_knows_no_outcome_yet(two_waves):
    assert "No predicted wave is over yet" in text_of(rendered(two_waves[0], ORIGINS[3]) / "papers.html")


def test_the_page_is_drawn_on_a_phone(two_waves, visit):
    page = visit(two_waves[1] / "papers.html", PHONE)
    assert page.get_by_label(ODD_NAME, exact=True).is_checked()
    assert not scrolls_sideways(page)
    assert serious_findings(page) == []
