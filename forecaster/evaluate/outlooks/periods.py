"""One series by the weeks or months that it is forecast in, and which of those form each span."""

from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from forecaster.core import Calendar, FloatArray, Series, Targets
from forecaster.core.calendar import DAYS_IN_YEAR, Days, as_days
from forecaster.core.observed import observed_in
from forecaster.core.outlooks import NEXT_PERIODS, Season
from forecaster.evaluate.outlooks.history import MOST_YEARS

MONTHS_IN_YEAR = 12
ANY_LEAP_YEAR = 2000


class Known(NamedTuple):
    """The whole periods before the first target, which ends on `first_target`, oldest first.

    They are the part `whole` of the series' grid. `cleaned` has a value for every one of them.
    A series `is_whole` if its periods' values are whole numbers.
    """

    series: Series
    whole: slice
    cleaned: FloatArray
    is_reported: np.ndarray
    first_target: date
    one_count: float
    is_whole: bool

    @property
    def observed(self) -> FloatArray:
        """What outcomes are judged by, and NaN where it is not known."""
        calendar, span = self.series.calendar, self.series.calendar.per_headline
        observed = observed_in(self.series)[calendar.headline.period][self.whole][span - 1 :: span]
        return observed if len(observed) else np.array([np.nan])

    @property
    def logs(self) -> FloatArray:
        """The cleaned values on the log scale, with a straight line across the periods that had no report."""
        position = np.arange(len(self.cleaned))
        logs = np.log1p(self.cleaned / self.one_count)
        return np.interp(position, position[self.is_reported], logs[self.is_reported])


def known_periods(series: Series, targets: Targets) -> Known:
    calendar, first = series.calendar, targets.first_headline
    span, most = calendar.per_headline, calendar.headline.periods_in(MOST_YEARS * DAYS_IN_YEAR)
    end = max(len(series.values) - (span - int(targets.last_step[first])), 0)
    whole = slice(max(end - most * span, end % span), end)
    cleaned = calendar.headline_totals(series.values[whole])
    is_reported = np.isfinite(series.reported[whole]).reshape(-1, span).sum(axis=1) > 0
    if not len(cleaned):
        cleaned, is_reported = series.headline_totals(1), np.array([True])
    is_reported[-1] = True
    reported = series.reported
    is_whole = series.signal.unit == "count" and not calendar.averages and not (np.floor(reported) < reported).any()
    return Known(series, whole, cleaned, is_reported, targets.end_date[first], series.one_count, is_whole)


@lru_cache(maxsize=256)
def next_ends(headline: Calendar, origin: date, first_target: date) -> Days:
    """The periods of the span "next". They end where a horizon of as many would."""
    periods = NEXT_PERIODS[headline.period]
    last = headline.steps(first_target, headline.last_target_day(origin, periods))
    return headline.shifted(as_days(first_target), np.arange(1 - periods, 1) + last)


@lru_cache(maxsize=256)
def season_ends(headline: Calendar, season: Season, first_target: date) -> Days:
    """The periods of the first season that is not wholly reported."""
    return season.ends(headline, first_target)


def stated_days(season: Season | None) -> tuple[float, float]:
    """The length of the settings' season, and the day of the year at its middle. Without one, both are zero."""
    if season is None:
        return 0.0, 0.0
    first, last = (date(ANY_LEAP_YEAR, *day).timetuple().tm_yday for day in season)
    days = (last - first) % (DAYS_IN_YEAR + 1) + 1
    return days, first + days / 2


def own_season(known: Known, usual_year: FloatArray, headline: Calendar) -> Season:
    """The twelve months from that of the usual year's trough, or those that are reported if some never are.

    Whole months keep a season's dates from shifting with each new count.
    """
    ends = headline.shifted(as_days(known.first_target), np.arange(-len(known.cleaned), len(usual_year)))
    months = ends.astype("datetime64[M]").astype(int) % MONTHS_IN_YEAR
    past, coming = np.split(months, [len(known.cleaned)])
    is_reported = np.isin(np.arange(MONTHS_IN_YEAR), past[known.is_reported])
    if is_reported.all() or len(past) < headline.per_year:
        first = int(coming[usual_year.argmin()])
        return _months(first, first - 1)
    # The unbroken run of reported months about the usual peak.
    first = last = int(coming[np.where(is_reported[coming], usual_year, -np.inf).argmax()])
    while is_reported[(first - 1) % MONTHS_IN_YEAR]:
        first -= 1
    while is_reported[(last + 1) % MONTHS_IN_YEAR]:
        last += 1
    return _months(first, last)


def _months(first: int, last: int) -> Season:
    """January is 0."""
    last_day = date(ANY_LEAP_YEAR, (last + 1) % MONTHS_IN_YEAR + 1, 1) - timedelta(days=1)
    return Season((first % MONTHS_IN_YEAR + 1, 1), (last_day.month, last_day.day))
