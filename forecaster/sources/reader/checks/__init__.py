"""Every declaration is checked against the data, whoever made it."""

from collections.abc import Callable, Iterator

from forecaster.sources.reader.checks import counts, dates, line_lists, sums
from forecaster.sources.reader.layout import Check
from forecaster.sources.reader.questions import Failure
from forecaster.sources.reader.strict.reading import Followed

# By its name in `skip_checks`, each check and the settings that it puts to the test.
CHECKS: dict[Check, tuple[Callable[[Followed], Iterator[Failure]], set[str]]] = {
    "weeks": (dates.check_weeks, {"period", "week", "year"}),
    "cases": (line_lists.check_cases, {"shape"}),
    "future": (dates.check_future, {"date_order", "year", "period"}),
    "undated": (dates.check_undated, {"date", "week", "month", "bad_dates"}),
    "parts": (sums.check_parts, {"sum_over", "duplicates"}),
    "falls": (counts.check_falls, {"counts", "duplicates", "sum_over", "date_order", "blank", "dash"}),
    "rises": (counts.check_rises, {"counts"}),
    "blanks": (counts.check_blanks, {"blank"}),
    "places": (sums.check_places, {"rename"}),
    "totals": (sums.check_totals, {"totals", "location"}),
    "dips": (counts.check_dips, set()),
    "codes": (counts.check_codes, set()),
    "suppressed": (sums.check_suppressed, set()),
    "units": (counts.check_units, set()),
    "line_list": (line_lists.check_line_list, set()),
}


def failed_checks(read: Followed) -> dict[Check, Failure]:
    """Of each check that fails, its first failure that stops, or else its first."""
    found = {name: [*check(read)] for name, (check, _) in CHECKS.items() if name not in read.layout.skip_checks}
    return {name: max(failures, key=lambda failure: failure.stops) for name, failures in found.items() if failures}
