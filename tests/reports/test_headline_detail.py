"""The pages of a source that is stored with `detail = "headline"`, whose places lie in two regions and no country."""

import io
import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from forecaster.run.reporting import render_again
from tests.reports.pages import charts_of, location_page, markup_of, table_of, text_of
from tests.reports.test_overview import opening
from tests.reports.weekly import morning, table
from tests.support.project import SOURCE, Project

WEEKS = 32
OUTBREAK = np.array([*[30] * (WEEKS - 3), 90, 270, 810])
PLACES = {
    **{f"E{size}": (10 + size) * OUTBREAK for size in range(1, 9)},
    "W1": [500] * WEEKS,
    'W "2", south': [700] * WEEKS,
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("headline"))
    project.configure(f'workers = 1\n{SOURCE}parent = "region"\ndetail = "headline"\nmodels = ["trend", "logistic"]\n')
    for weeks in (WEEKS - 1, WEEKS):
        rows = table(**{name: counts[:weeks] for name, counts in PLACES.items()})
        project.publish(rows.assign(region=np.where(rows["location"].str.startswith("E"), "East", "West")))
        project.run(morning(weeks))
    return project, project.folder / "reports" / str(morning(WEEKS))


def test_the_sentence_names_the_region_that_alerts_were_rolled_into_and_adds_up_the_regions(site):
    sentence, text = opening(site[1] / "index.html"), text_of(site[1] / "index.html")
    assert sentence.startswith("Cases: alerts in East (8 of its 8 locations);")
    assert f"had {116 * 810 + 1200:,} in the week to 10 Aug" in sentence
    assert "no total" not in text
    (within,) = site[1].glob("locations/east-*-within.html")
    assert opening(within).startswith("Cases: alerts in E8 and 7 other locations; East had 93,960")


def test_a_page_makes_its_own_csv_file_with_the_rows_of_its_sql(site):
    project, folder = site
    (page,) = folder.glob("locations/w-2-south-*.html")
    assert not list(folder.rglob("*.csv"))
    content = unquote(re.search('href="data:text/csv;charset=utf-8,(.*?)"', markup_of(page))[1])
    query = re.search("SELECT .*? ORDER BY period, horizon", text_of(page))[0]
    download = pd.read_csv(io.BytesIO(content.encode()))
    assert len(download) == 4
    pd.testing.assert_frame_equal(download, project.sql(query), check_dtype=False)


def test_what_is_not_kept_is_said_to_be_missing_and_leaves_no_empty_column(site):
    page = location_page(site[1], "E8: cases")
    assert charts_of(page)["New cases, and the forecast"]["choices"]["Model"] == ["Ensemble"]
    assert "each place shows only the combined forecast" in text_of(page)
    assert "Curves fitted to the wave" in charts_of(page)
    assert {len(cells) for cells in table_of(site[1] / "skill.html", "Relative error by location").values()} == {1}
    assert page.stat().st_size < 12_288


def test_an_earlier_day_without_its_cleaned_counts_keeps_its_statuses_and_says_so(site):
    project, _ = site
    folder = project.folder / "reports" / str(morning(WEEKS - 1))
    before = table_of(folder / "index.html", "Cases by location")
    assert "only the newest day keeps" not in text_of(folder / "index.html")
    render_again(project.settings, morning(WEEKS - 1))
    again = table_of(folder / "index.html", "Cases by location")
    assert [again[name][2:] for name in PLACES] == [before[name][2:] for name in PLACES]
    assert again["W1"][0] == before["W1"][0] == "No clear trend"
    assert "only the newest day keeps its cleaned counts" in text_of(folder / "index.html")
    page = location_page(folder, "E8: cases")
    assert "New cases, and the forecast" in charts_of(page)
    assert "no reporting fault" not in text_of(page)
