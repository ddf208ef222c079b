"""Numbers that may not mean what they seem to are warned of, and remedies that would count twice are not offered."""

import pytest

from forecaster.errors import InputError
from tests.reader.constructed import counts, read
from tests.reader.test_overlaps import AGES, DAYS, YOUNG, by_age, doubts, plain, running


def having(numbers, cell, *positions):
    return [cell if at in positions else number for at, number in enumerate(numbers)]


@pytest.mark.parametrize("dates", [(10,), (10, 11)])
def test_a_total_that_drops_to_zero_and_comes_back(tmp_path, dates):
    text = plain("total cases", having(running(YOUNG), 0, *dates))
    expected = f"drops to 0 on 2020-12-25 and comes back, which gives a new count of -{sum(YOUNG[:10])}"
    assert expected in doubts(read(tmp_path, text, counts="cumulative"))
    assert "year_to_date" not in doubts(read(tmp_path, text, counts="cumulative"))


@pytest.mark.parametrize(
    ("numbers", "is_code"),
    [
        (having(YOUNG, -1, 3, 9), True),
        (having([1, 2, 7] * 10, -9, 3, 9), True),
        (having([1, 2, 7] * 10, -1, 3, 9), True),
        (having(YOUNG, -9, 3), True),
        (having(having(YOUNG, -9, 3), -1, 5), True),
        (having(having(YOUNG, -9, 3, 9), -4, 5), True),
        (having(having(YOUNG, -9, 3), -4, 5), False),
        (having(YOUNG, -4, 5), False),
    ],
)
def test_a_negative_code_is_told_from_a_correction(tmp_path, numbers, is_code):
    assert ("code for a missing count" in doubts(read(tmp_path, plain("new cases", numbers)))) == is_code


def test_a_code_that_is_declared_is_a_missing_count(tmp_path):
    text = plain("new cases", having(having(YOUNG, -9, 3), -1, 5))
    assert "--missing-code -9 --missing-code -1" in doubts(read(tmp_path, text))
    reading = read(tmp_path, text, missing_codes=[-9, -1])
    assert (list(counts(reading).values()), doubts(reading)) == (YOUNG[:3] + YOUNG[4:5] + YOUNG[6:], "")


@pytest.mark.parametrize(
    ("cell", "warning"), [(-1, "is -1 in some rows"), ("<5", "2 sum(s) of cases are"), ("NA", "too low")]
)
def test_a_sum_does_not_hide_a_part_without_a_count(tmp_path, cell, warning):
    assert warning in doubts(read(tmp_path, by_age(AGES | {"0-17": having(YOUNG, cell, 3, 9)})))


def test_stating_what_a_suppressed_count_is_ends_the_warning(tmp_path):
    assert not doubts(read(tmp_path, by_age(AGES | {"0-17": having(YOUNG, "<5", 3)}), suppressed="missing"))


@pytest.mark.parametrize(
    ("header", "warns"), [("Cases (thousands)", True), ("New cases ('000)", True), ("Cases per 100 000", False)]
)
def test_counts_in_thousands(tmp_path, header, warns):
    assert ("thousands or millions" in doubts(read(tmp_path, plain(header, [n / 10 for n in YOUNG])))) == warns


@pytest.mark.parametrize("joint", ["", "-"])
def test_no_option_is_suggested_for_weeks_that_cannot_be_read(tmp_path, joint):
    rows = (f"20{joint}{20 + at},{number}" for at, number in enumerate(YOUNG))
    with pytest.raises(InputError, match="as in 2020-W40") as refused:
        read(tmp_path, "\n".join(["ISO week,new cases", *rows, ""]))
    assert "--week-column" not in str(refused.value)


@pytest.mark.parametrize(
    ("header", "labels", "people", "warning"),
    [
        ("specimen", ("serum", "swab"), 80, "10 row(s) repeat an earlier 'case_id'"),
        ("RDT", ("Pos", "Neg"), 90, "'Neg' in 'RDT' are counted"),
        ("Type", ("Case", "Contact"), 90, "'Contact' in 'Type' are counted"),
        ("Exposure", ("Travel", "Contact"), 90, ""),
    ],
)
def test_rows_of_a_line_list_that_may_be_no_further_case(tmp_path, header, labels, people, warning):
    rows = (f"C{at % people},{DAYS[at * at % 11]},{at * 7 % 80},{labels[at % 2]}" for at in range(90))
    reading = read(tmp_path, "\n".join([f"case_id,date of report,age,{header}", *rows, ""]))
    assert sum(counts(reading).values()) == 90
    assert warning in doubts(reading) if warning else not doubts(reading)


@pytest.mark.parametrize(
    ("header", "labels", "remedy"),
    [
        ("Version", ("1", "2"), "Version=2"),
        ("Extract", ("2021-01-14", "2021-01-15"), "--as-of-column Extract"),
        ("Date of publication", ("2021-01-14", "2021-01-15"), "--date-column date"),
        ("Period", ("This week", "Same week last year"), "Period=This week"),
    ],
)
def test_versions_and_spans_are_never_offered_for_adding_up(tmp_path, header, labels, remedy):
    rows = (
        f"{label},{day},{n + 3 * at}" for at, label in enumerate(labels) for day, n in zip(DAYS, YOUNG, strict=True)
    )
    with pytest.raises(InputError, match=remedy) as asked:
        read(tmp_path, "\n".join([f"{header},date,new cases", *rows, ""]), strict=True)
    assert "sum" not in str(asked.value)
