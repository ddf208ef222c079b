"""What a place's page says of its peak."""

import re
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.reports.pages import charts_of, location_page, plain, text_of
from tests.support.project import Project, postgresql_database

SETTINGS = """workers = 1
[sources.town]
url = "cases.csv"
counts = "new"
period = "week"
week_date = "last_day"
models = ["trend"]
season = { first = "11-01", last = "04-30" }
"""
TODAY, ENDS = date(2024, 1, 1), pd.date_range("2020-08-01", "2023-12-30", freq="7D")
# By place: the height of each winter's peak, and a day on which one fell. Early's is four weeks past, Late's to come.
PLACES = {"Early": (500, "2023-12-02"), "Late": (2000, "2024-02-10"), "Later": (900, "2024-02-17"), "Free": (0, TODAY)}
HINDCASTS = [date(2022, 12, 25), date(2023, 1, 8)]


def counts(height, peak):
    since = ((ENDS - pd.Timestamp(peak)).days + 182) % 364 - 182
    return np.round(height * (0.02 + np.exp(-0.5 * (since / 25) ** 2)))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with postgresql_database() as url:
        project = Project(tmp_path_factory.mktemp("peaks"), url)
        project.configure(SETTINGS)
        frames = (pd.DataFrame({"location": k, "date": ENDS, "cases": counts(*v)}) for k, v in PLACES.items())
        project.publish(pd.concat(frames))
        project.pull(TODAY - timedelta(days=1))
        project.backfill(TODAY, HINDCASTS)
        project.run(TODAY)
        yield project


def page_of(site, place):
    return location_page(site.folder / "reports" / str(TODAY), f"{place}: cases")


def figures(site, place):
    section = re.search('<section id="peak".*?<dl(.*?)</dl>', page_of(site, place).read_text("utf-8"), re.DOTALL)[1]
    return {plain(name): plain(value) for name, value in re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", section)}


def test_a_peak_to_come_has_a_date_a_size_and_the_record_of_its_like(site):
    said = figures(site, "Late")
    assert re.match(r"Around \d+ Feb 80% chance: \d+ Jan to", said["When"])
    own = f"span = 'season' AND quantity = 'peak' AND location = 'Late' AND origin = '{TODAY}'"
    median = site.value(f"SELECT median FROM outlooks WHERE {own}")
    assert float(said["How high"].split()[0].replace(",", "")) == pytest.approx(median, rel=0.005)
    held = site.sql(
        "SELECT covered_95 FROM outlook_scores WHERE span = 'season' AND quantity = 'peak' AND location LIKE 'Late%'"
    )
    share, text = f"{held['covered_95'].mean():.0%}", text_of(page_of(site, "Late"))
    assert f"How earlier answers held {share} of 4 such peaks were in their 95% interval" in text
    assert "4 earlier season outlooks of a peak to come ended in Apr 2023, in all places (made later, from" in text
    assert f"The peak was in its 95% interval in {share} of them" in text
    assert sum(charts_of(page_of(site, "Late"))["The peak's week"]["layers"][0]["y"][0]) == pytest.approx(1)


def test_a_past_peak_is_called_past_and_no_cases_have_no_peak(site):
    said = figures(site, "Early")
    assert re.match("(Past|Probably past) the week to 2 Dec", said["When"])
    assert said["How high"].startswith("510 in one week")
    assert "Too few earlier outlooks of a peak have ended" in text_of(page_of(site, "Early"))
    assert figures(site, "Free")["When"].startswith("No peak to speak of")


def test_earlier_seasons_are_drawn_under_this_one_in_the_same_weeks(site):
    layers = {one["name"]: one for one in charts_of(page_of(site, "Late"))["This season over earlier ones"]["layers"]}
    reported = dict(zip(ENDS.date, counts(*PLACES["Late"]), strict=True))
    for name, weeks_back in (("2023–2024", 0), ("2022–2023", 52), ("2021–2022", 104), ("2020–2021", 157)):
        days = [date(1970, 1, 1) + timedelta(days=day, weeks=-weeks_back) for day in layers[name]["days"]]
        assert layers[name]["y"][0] == [reported.get(day) for day in days]
