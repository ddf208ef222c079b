"""The summary of one series, from which the pages about many places are made."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from forecaster.core import Flag, FloatArray
from forecaster.core.results import Estimate
from forecaster.reports import formats
from forecaster.reports.contents import Chapter, Entry
from forecaster.reports.standing import Standing
from forecaster.store.report_reads.alerts import USUAL_METHODS, StoredAlert
from forecaster.store.report_reads.rows import Rows

FEWEST_SCORES = 4
UNKNOWN = Estimate(None)


class Stretch(NamedTuple):
    """The values of consecutive periods. `last` is the last one's date, as `Chapter.days` counts it."""

    last: int
    values: FloatArray


class Skill(NamedTuple):
    """Of `n` forecasts, so many `held` the outcome in their 95% interval. `relative` is their error over `flat`'s."""

    n: int
    held: int
    relative: float


class PeriodForecast(NamedTuple):
    end: date
    median: float
    lower_95: float
    upper_95: float
    lower_50: float
    upper_50: float


class Wave(NamedTuple):
    """The current wave. Its peak and size are by `model`, the better of two curves.

    `recent` is the mean of its latest counts, while anything is predicted of it.
    """

    start: date
    model: str
    peak_day: Estimate
    peak_rate: Estimate
    final_size: Estimate
    speed: Estimate
    power: Estimate
    recent: float | None
    has_peaked_curve: bool


class Failure(NamedTuple):
    model: str
    scope: str
    message: str


@dataclass
class Place(Entry):
    """Every count in it is masked by `standing.limit`."""

    chapter: Chapter
    standing: Standing
    # The latest week or month as reported, which for daily counts is the last seven days, and how many counts it has.
    latest: float
    periods_in_latest: int
    # The same as cleaned, where that differs enough to be told, and as it is expected to be once late reports are in.
    adjusted: float | None
    latest_nowcast: float | None
    # The last count as reported, and the date of the last that was cleaned, if that is still stored.
    newest: float
    cleaned_until: date | None
    has_small_counts: bool
    # Of the weeks or months that are forecast. The columns of each are the date and those of `FAN`.
    reported: Stretch
    nowcast: Rows
    forecast: Rows
    next_period: PeriodForecast | None
    # The columns are the date, the usual level, and the limit above which a count is unusual.
    usual: Rows
    # By method, those two for the latest week or month.
    levels: dict[str, list[float]]
    earlier_alerts: list[StoredAlert]
    # The flags that cast doubt on the latest counts, and those of them that say that they can be read in two ways.
    grave_flags: list[Flag]
    two_readings: list[Flag]
    # As `read_skill_by_series` gives it, and the ensemble's if enough of its forecasts have been scored.
    skill: Rows
    recent_skill: Skill | None
    # None unless Rt's model was tried.
    rt_parameters: dict[str, Estimate] | None
    cluster: Estimate
    fatality: Estimate
    wave: Wave | None
    failures: list[Failure]
    trend_line: str = ""

    def exact(self, value: float | None) -> str:
        return self.standing.limit.written(value, formats.exact)

    def estimated(self, value: float | None) -> str:
        return self.standing.limit.written(value, self.chapter.estimated)

    def about(self, value: float) -> str:
        """An estimate in a sentence."""
        text = self.estimated(value)
        return f"under {text[1:]}" if self.is_hidden(value) else f"about {text}"

    def is_hidden(self, value: float) -> bool:
        return self.standing.limit.hides(value)

    @property
    def per_100k(self) -> float | None:
        population = self.location.population if self.chapter.signal.unit == "count" else None
        is_known = self.latest >= 0 and not self.is_hidden(self.latest)
        return 1e5 * self.latest / population if population and is_known else None

    @property
    def usual_method(self) -> str | None:
        """The one that gives the latest week or month its usual level."""
        return next((method for method in USUAL_METHODS if method in self.levels), None)

    @property
    def has_new_alert(self) -> bool:
        return any(map(self.chapter.is_news, self.standing.alerts))

    @property
    def rt(self) -> Estimate:
        return (self.rt_parameters or {}).get("rt", UNKNOWN)
