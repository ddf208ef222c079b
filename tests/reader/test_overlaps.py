"""Rows that overlap or go missing in a sum, and cells that only look like counts or restarts."""

from datetime import date, timedelta

import pytest

from forecaster.errors import InputError
from tests.reader.constructed import counts, read

DAYS = [date(2020, 12, 15) + timedelta(at) for at in range(30)]
YOUNG, MIDDLE, OLD = ([10 + at * step % 17 for at in range(30)] for step in (3, 5, 7))
ALL = {("all", str(day)): sum(parts) for day, *parts in zip(DAYS, YOUNG, MIDDLE, OLD, strict=True)}
AGES = {"0-17": YOUNG, "18-64": MIDDLE, "65+": OLD}
ADULTS = [one + other for one, other in zip(MIDDLE, OLD, strict=True)]


def by_age(parts, header="new cases"):
    rows = (f"{day},{label},{numbers[at]}" for at, day in enumerate(DAYS) for label, numbers in parts.items())
    return "\n".join([f"date,age group,{header}", *rows, ""])


def plain(header, numbers):
    return "\n".join([f"date,{header}", *(f"{day},{number}" for day, number in zip(DAYS, numbers, strict=True)), ""])


def running(numbers):
    return [sum(numbers[: at + 1]) for at in range(len(numbers))]


def doubts(reading):
    return " ".join(map(str, reading.delivery.doubts))


@pytest.mark.parametrize("label", ["Adults", "All adults", "Total 18+", "Subtotal adults"])
def test_a_subtotal_among_ages_is_left_out(tmp_path, label):
    reading = read(tmp_path, by_age(AGES | {label: ADULTS}), strict=True)
    assert (counts(reading), doubts(reading)) == (ALL, "")
    assert label in doubts(read(tmp_path, by_age(AGES | {label: ADULTS})))


def test_a_declared_sum_over_a_subtotal_fails_its_check(tmp_path):
    text = by_age(AGES | {"Adults": ADULTS})
    assert "count twice: 'Adults'" in doubts(read(tmp_path, text, sum_over=["age group"]))
    with pytest.raises(InputError, match="--exclude 'age group=Adults'"):
        read(tmp_path, text, sum_over=["age group"], strict=True)


def test_infants_are_not_added_to_the_under_fives(tmp_path):
    text = by_age({"<1": [number // 3 for number in YOUNG], "<5": YOUNG, "5+": ADULTS})
    with pytest.raises(InputError, match="--exclude 'age group=<1'"):
        read(tmp_path, text, strict=True)
    assert "'<1'" in doubts(read(tmp_path, text))
    assert counts(read(tmp_path, text, exclude={"age group": ["<1"]})) == ALL


@pytest.mark.parametrize(("label", "is_assumed"), [("Health workers", True), ("Unknown", False), ("Not stated", True)])
def test_a_row_that_is_no_age_is_only_assumed_to_add_up(tmp_path, label, is_assumed):
    reading = read(tmp_path, by_age(AGES | {label: [number // 3 for number in MIDDLE]}))
    assert (label in doubts(reading)) == is_assumed


def test_running_totals_that_lack_a_part_are_warned_of(tmp_path):
    parts = {label: running(numbers) for label, numbers in AGES.items()}
    assert not doubts(read(tmp_path, by_age(parts, "cumulative cases")))
    text = by_age(parts, "cumulative cases").replace(f"2020-12-30,65+,{parts['65+'][15]}\n", "")
    assert "falls on 2020-12-30, which lacks one of its parts" in doubts(read(tmp_path, text))


def test_one_empty_report_near_new_year_is_no_restart(tmp_path):
    totals = running(YOUNG)
    totals[20] = 0
    with pytest.raises(InputError, match="--counts") as asked:
        read(tmp_path, plain("total cases", totals))
    assert "year_to_date" not in str(asked.value)


def test_nil_is_read_as_a_dash_is(tmp_path):
    reading = read(tmp_path, plain("new cases", [1, "Nil", 3] * 10))
    assert list(counts(reading).values()) == [1, 0, 3] * 10


def test_a_run_of_nines_is_warned_of(tmp_path):
    assert "is 9999 in some rows" in doubts(read(tmp_path, plain("new cases", [12, 9999, 31] * 10)))
    assert not doubts(read(tmp_path, plain("new cases", [870, 999, 940] * 10)))


def test_a_date_of_report_beside_the_weeks_start_is_an_assumption(tmp_path):
    starts = [date(2021, 1, 3) + timedelta(7 * at) for at in range(30)]
    rows = (f"{start},{start + timedelta(11)},{number}" for start, number in zip(starts, YOUNG, strict=True))
    text = "\n".join(["week_start,report_date,new cases", *rows, ""])
    assert "rows are dated by 'report_date'" in doubts(read(tmp_path, text))
    assert counts(read(tmp_path, text, date="week_start"))["all", "2021-01-09"] == YOUNG[0]


def test_a_column_left_out_among_places_is_named(tmp_path):
    rows = [f"{young},{middle},{old},{old + 2}" for young, middle, old in zip(YOUNG, MIDDLE, OLD, strict=True)]
    reading = read(tmp_path, plain("Alder,Birch,Cedar,Dunn", rows))  # "Alder" is the Danish for age.
    assert "Not read, since they name no place: 'Alder'." in reading.reasons


@pytest.mark.parametrize("header", ["Weekly cases", "Cases last 14 days"])
def test_a_rolling_sum_that_is_declared_new_is_warned_of(tmp_path, header):
    text = plain(header, YOUNG)
    signal = {"column": header, "counts": "new"}
    assert "a sum over several days" in doubts(read(tmp_path, text, signals={"cases": signal}))
    assert not doubts(read(tmp_path, text, signals={"cases": signal | {"counts": "current"}}))
