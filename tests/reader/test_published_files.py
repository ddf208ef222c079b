"""Constructed files with the habits of real ones: registers, exports of statistical programs, and joined tables."""

from datetime import date, timedelta

import pytest

from forecaster.errors import InputError
from tests.reader.constructed import counts, read
from tests.reader.test_overlaps import DAYS, MIDDLE, YOUNG, doubts, plain

COUNTIES = ("Ash", "Elm", "Oak", "Yew")


def lines(header, rows):
    return "\n".join([header, *rows, ""])


def test_a_register_with_a_column_of_ones_loses_no_case_that_is_like_another(tmp_path):
    rows = [f"{DAYS[at % 5]},Ash,{'MF'[at % 2]},1" for at in range(60)] + [f"{DAYS[5]},Ash,M,2"]
    reading = read(tmp_path, lines("date,county,sex,new cases", rows))
    assert list(counts(reading).values()) == [12] * 5 + [2]
    assert "nearly every row counts one case" in doubts(reading)


def test_the_code_of_a_place_is_no_count_whatever_else_its_header_says(tmp_path):
    rows = (f"{day},{number},{6400 + number % 3}" for day, number in zip(DAYS, YOUNG, strict=True))
    reading = read(tmp_path, lines("date,new cases,County_infected_Code", rows), location="")
    assert [signal.name for signal in reading.delivery.signals] == ["cases"]


def test_of_two_columns_of_the_same_places_the_fuller_is_only_assumed(tmp_path):
    rows = (
        f"{DAYS[at % 7]},{COUNTIES[at % 3] if at % 5 else 'None'},{COUNTIES[at % 4]},{at % 80}" for at in range(200)
    )
    reading = read(tmp_path, lines("date,County infected,County living,age", rows), strict=True)
    assert reading.layout.location == "County living"
    assert "'County living' names the places" in doubts(reading)


def test_cases_that_are_alike_in_every_cell_are_assumed_to_be_different_people(tmp_path):
    rows = [f"{DAYS[at * at % 11]},{at},{'MF'[at % 2]}" for at in range(50)]
    text = lines("date of report,age,sex", rows + rows[:4])
    reading = read(tmp_path, text)
    assert sum(counts(reading).values()) == 54
    assert "4 row(s) were entered twice" in doubts(reading)
    once = read(tmp_path, text, repeated_rows="once")
    assert (sum(counts(once).values()), doubts(once)) == (50, "")


def test_one_late_entry_does_not_make_a_season_of_a_year(tmp_path):
    rows = [f"{county},2021,{week},{week},M" for county in COUNTIES for week in range(2, 53)] + ["Ash,2021,1,7,F"]
    rows += [f"{county},2022,1,7,F" for county in COUNTIES]
    reading = read(tmp_path, lines("county,year,ISO week,age,sex", rows), strict=True, shape="line_list")
    assert counts(reading)["Ash", "2021-01-10"] == 1


def test_stays_with_a_start_and_an_end_are_asked_about_and_then_counted(tmp_path):
    rows = (f"{DAYS[at % 7]},{DAYS[7 + at % 11]},{('home', 'ward')[at % 2]}" for at in range(60))
    text = lines("DATE_START,DATE_END,left for", rows)
    with pytest.raises(InputError, match=r"--date-column DATE_START\|DATE_END"):
        read(tmp_path, text)
    assert list(counts(read(tmp_path, text, date="DATE_START")).values()) == [9, 9, 9, 9, 8, 8, 8]


def test_a_date_that_two_weeks_share_by_a_slip_gives_way_to_their_numbers(tmp_path):
    ends = [date(2021, 1, 10) + timedelta(weeks=at - (at == 9)) for at in range(30)]
    rows = (f"{202101 + at},{end},{number}" for at, (end, number) in enumerate(zip(ends, YOUNG, strict=True)))
    assert list(counts(read(tmp_path, lines("YearWeek,date,new cases", rows))).values()) == YOUNG


def test_twelve_numbered_columns_beside_the_years_are_offered_as_months(tmp_path):
    rows = (",".join(map(str, [year, *numbers[:12]])) for year, numbers in ((2020, YOUNG), (2021, MIDDLE)))
    text = lines("Year," + ",".join(map(str, range(1, 13))), rows)
    with pytest.raises(InputError, match="--period month"):
        read(tmp_path, text)
    assert counts(read(tmp_path, text, period="month"))["all", "2021-02-28"] == MIDDLE[1]


@pytest.mark.parametrize(
    ("header", "row"), [("date    cases", "{day}\t  {number}"), ('"date" "new cases"', '"{at}" "{day}" {number}')]
)
def test_cells_between_runs_of_blanks(tmp_path, header, row):
    rows = (row.format(at=at + 1, day=day, number=YOUNG[at]) for at, day in enumerate(DAYS))
    assert list(counts(read(tmp_path, lines(header, rows))).values()) == YOUNG


def test_measurements_beside_a_column_for_each_date_are_not_repeated_for_every_date(tmp_path, monkeypatch):
    monkeypatch.setattr("forecaster.sources.reader.strict.headers.MAX_CELLS", 1000)
    header = ",".join(["county", *(f"rain {chr(97 + at % 26) * (at // 26 + 2)}" for at in range(60)), *map(str, DAYS)])
    rows = (",".join([county, *["0.25"] * 60, *map(str, YOUNG)]) for county in COUNTIES[:2])
    assert counts(read(tmp_path, lines(header, rows)))["Elm", str(DAYS[2])] == YOUNG[2]


def test_a_days_total_beside_each_of_its_cases_is_no_count_of_their_places(tmp_path):
    rows = (
        f"{day},{COUNTIES[at % 4]},{number}" for day, number in zip(DAYS, YOUNG, strict=True) for at in range(number)
    )
    with pytest.raises(InputError, match="the same in all the rows of a date"):
        read(tmp_path, lines("date,county,deaths", rows), strict=True)


@pytest.mark.parametrize(
    "header", ["Cases LY", "Cases N-1", "Prior year", "Cases a year ago", "Casos año pasado", "前年"]
)
def test_last_years_column_is_no_signal(tmp_path, header):
    reading = read(tmp_path, plain(f"Dengue,{header}", map("{},{}".format, YOUNG, MIDDLE)))
    assert list(counts(reading).values()) == YOUNG
    assert len(reading.delivery.signals) == 1


def test_totals_of_the_year_to_date_are_carried_over_as_each_version_knew_them(tmp_path):
    versions = {
        "2021-12-27": {"2021-12-19": 500, "2021-12-26": 520},
        "2022-01-17": {"2022-01-02": 530, "2022-01-09": 8, "2022-01-16": 20},
        "2022-01-18": {"2022-01-02": 536},
    }
    rows = (f"{as_of},{day},{total}" for as_of, totals in versions.items() for day, total in totals.items())
    reading = read(tmp_path, lines("as_of,week ending,cases", rows), as_of="as_of", counts="year_to_date")
    found = reading.delivery.observations.groupby("as_of")["cumulative"].agg(list).tolist()
    assert found == [[500, 520], [530, 538, 550], [536, 544, 556]]


def test_keeping_one_row_is_not_offered_for_two_places_with_one_label(tmp_path):
    rows = (
        ",".join([county, *map(str, (number + at for number in YOUNG))]) for at, county in enumerate([*COUNTIES, "Ash"])
    )
    with pytest.raises(InputError, match=r"\(--duplicates sum\)"):
        read(tmp_path, lines(",".join(["county", *map(str, DAYS)]), rows))


def test_a_total_that_lies_in_a_declared_parent_takes_no_parts(tmp_path):
    regions = dict(zip(COUNTIES, "NNSS", strict=True))
    rows = (
        f"{day},{one},{regions[one]},{1 if one == 'Ash' else n}"
        for day, n in zip(DAYS, YOUNG, strict=True)
        for one in regions
    )
    reading = read(tmp_path, lines("date,county,region,new cases", rows), parent="region", totals=["Ash"])
    assert {place.code: place.parent for place in reading.delivery.locations} == regions | {"N": None, "S": None}


def test_a_place_that_holds_half_of_a_named_total_is_no_total_itself(tmp_path):
    rows = (f"{day},3,{3 + more},3,{9 + more},{18 + 2 * more}" for day, more in zip(DAYS, (0, 0, 3, 3), strict=False))
    reading = read(tmp_path, lines("date,Ash,Elm,Oak,Yew,Total", rows), counts="cumulative", strict=True)
    assert [place.code for place in reading.delivery.locations if place.is_total] == ["Total"]
    assert "count twice" not in doubts(reading)


@pytest.mark.parametrize(
    ("name", "strict", "signal"),
    [
        ("covid_icu.csv", True, ("hospital_patients", None)),
        ("covid_hosp.csv", True, ("hospital_patients", None)),
        ("hospital_admissions.csv", True, ("admissions", None)),
        ("cases_by_hospital.csv", True, ("cases", "cases")),
        ("covid_icu.csv", False, ("cases", "cases")),
    ],
)
def test_bare_counts_in_a_file_of_hospitals_are_not_called_cases(tmp_path, name, strict, signal):
    text = lines("date,count", (f"{day},{total}" for day, total in zip(DAYS, (86, 115, 136), strict=False)))
    reading = read(tmp_path, text, name, counts="cumulative", strict=strict)
    assert [(one.name, one.role) for one in reading.delivery.signals] == [signal]


def test_active_cases_in_greek_are_no_running_total(tmp_path):
    rows = (f"{day},{new},{100 + 9 * at}" for at, (day, new) in enumerate(zip(DAYS, YOUNG, strict=True)))
    reading = read(tmp_path, lines("Ημέρα,Νέα κρούσματα,Ενεργά κρούσματα", rows))
    assert [signal.name for signal in reading.delivery.signals] == ["cases"]


@pytest.mark.parametrize("places", [("Ash", "Elm"), ("Brazil", "Peru")])
@pytest.mark.parametrize("header", ["Week,2021-W11,2021-W12,2021-W13", "Month,2021-01,2021-02,2021-03"])
def test_week_or_month_in_the_corner_heads_the_dates_and_not_the_places(tmp_path, header, places):
    reading = read(tmp_path, lines(header, [f"{places[0]},5,9,4", f"{places[1]},2,1,6"]), counts="new", strict=True)
    assert [(place, count) for (place, _), count in sorted(counts(reading).items())][::3] == [
        (places[0], 5),
        (places[1], 2),
    ]


@pytest.mark.parametrize("is_merged", [False, True])
@pytest.mark.parametrize(
    ("part", "in_year", "first", "last"),
    [("Month", 12, "2017-01-31", "2018-06-30"), ("Week", 52, "2017-01-08", "2018-02-11")],
)
def test_numbered_months_and_weeks_take_the_year_above_them(tmp_path, is_merged, part, in_year, first, last):
    periods = range(in_year + 6)
    years = ["" if is_merged and at % in_year else 2017 + at // in_year for at in periods]
    rows = [["Year", *years], [part, *(at % in_year + 1 for at in periods)]]
    rows += [[county, *(at * 7 % 11 + 20 for at in periods)] for county in COUNTIES[:2]]
    found = counts(read(tmp_path, "\n".join(",".join(map(str, row)) for row in rows), counts="new", strict=True))
    assert len(found) == 2 * len(periods)
    assert (found["Ash", first], found["Elm", last]) == (20, periods[-1] * 7 % 11 + 20)


def test_a_total_that_ends_early_is_compared_on_its_own_dates(tmp_path):
    totals = [one + other for one, other in zip(YOUNG, MIDDLE, strict=True)][:18] + [""] * 12
    rows = (",".join(map(str, row)) for row in zip(DAYS, YOUNG, MIDDLE, totals, strict=True))
    assert "count twice" not in doubts(read(tmp_path, lines("date,Ash,Elm,Total", rows), counts="new"))


@pytest.mark.parametrize("header", ["moderate cases", "cases (no accurate date)"])
def test_a_word_that_only_ends_in_rate_makes_no_rate(tmp_path, header):
    assert [signal.unit for signal in read(tmp_path, plain(header, YOUNG)).delivery.signals] == ["count"]


def test_a_row_of_one_text_above_a_header_of_years_is_a_title(tmp_path):
    rows = (f"{week},{one},{other}" for week, (one, other) in enumerate(zip(YOUNG, MIDDLE, strict=True), 1))
    found = counts(read(tmp_path, lines("Numeric,Numeric,Numeric\nweek,2017,2018", rows), counts="new"))
    assert (len(found), found["all", "2017-01-08"], found["all", "2018-01-14"]) == (60, YOUNG[0], MIDDLE[1])
