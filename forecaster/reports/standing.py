"""Where one series stands: by its stored alerts if it has any, and otherwise by its counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

from forecaster.core import FloatArray
from forecaster.reports.small_counts import NO_LIMIT, Limit
from forecaster.store.report_reads.alerts import StoredAlert
from forecaster.store.report_reads.forecasts import Chance

FEWEST_COUNTS = 20.0
SMALLEST_CHANGE = 0.1
CLEAR_DEVIATIONS = 2.0
# A slow change shows against the count of so many weeks or months before the latest.
SLOW_CHANGE_PERIODS = 3
LIKELY = 0.7
# Counts are high while they are this share of the highest in so many periods, and so many times the lowest.
NEAR_PEAK, PEAK_PERIODS, WAVE_RATIO = 0.7, 26, 4.0


class Status(Enum):
    """In the order of the attention that each needs. Those up to `SUBSIDING` are an alert's."""

    ABOVE_THRESHOLD = "▲ Above threshold"
    SURGING = "▲ Unusual, rising"
    RISING = "▲ Rising"
    CASE = "▲ Case reported"
    UNUSUAL = "▲ Unusual"
    THRESHOLD = "△ Threshold likely"
    SUBSIDING = "▽ Unusual, falling"
    UP = "△ Up"
    HIGH = "△ Still high"
    MAY_RISE = "△ May rise"
    IN_DOUBT = "Counts in doubt"
    OVERDUE = "No recent report"
    STEADY = "No clear trend"
    FALLING = "▼ Falling"
    EARLY = "Too early to say"
    FEW = "Few counts"
    NONE = "None reported"
    NO_FORECAST = "No forecast"

    @property
    def tone(self) -> str:
        return self.name.lower().replace("_", "-")

    @property
    def words(self) -> str:
        """In a sentence."""
        return self.value.lstrip("▲△▼▽ ").lower().replace(", ", " but " if self is Status.SUBSIDING else " and ")


def status_of(alert: StoredAlert) -> Status:
    """What one alert says by itself."""
    if alert.event == "threshold":
        return Status.ABOVE_THRESHOLD if alert.method == "reported" else Status.THRESHOLD
    if alert.event == "rising":
        return Status.RISING
    return Status.CASE if alert.method == "any_case" else Status.UNUSUAL


def direction(cases: Sequence[float]) -> int:
    """1 or −1 if the latest period is clearly above or below the one before, or ends a slower change as clear."""
    if len(cases) < 2:
        return 0
    *earlier, latest = cases[-SLOW_CHANGE_PERIODS - 1 :]
    sign = 1 if latest > earlier[-1] else -1
    is_steady = all(sign * (after - before) > 0 for before, after in zip(earlier, [*earlier[1:], latest], strict=True))
    before = earlier[0] if is_steady else earlier[-1]
    least = max(SMALLEST_CHANGE * before, CLEAR_DEVIATIONS * math.sqrt(max(latest + before, 1.0)))
    return sign if abs(latest - before) >= least else 0


@dataclass(frozen=True)
class Standing:
    """`reported` and the cleaned `totals` are the weeks or months that end with the last count.

    `one_count` is a case's worth. A series that `is_overdue` has no alerts. Both are masked by the `limit`.
    """

    reported: FloatArray
    totals: FloatArray
    one_count: float
    chances: dict[str, Chance]
    alerts: Sequence[StoredAlert] = ()
    has_two_readings: bool = False
    is_overdue: bool = False
    limit: Limit = NO_LIMIT

    @property
    def rise(self) -> Chance | None:
        """The stored event, which from zero is only the chance of any case."""
        return self.chances.get("rising")

    @property
    def chance_of_rise(self) -> float | None:
        rise = self.rise
        return rise.probability if rise and rise.level >= max(self.one_count / 2, self.limit.below) else None

    @property
    def thresholds(self) -> list[Chance]:
        return [chance for event, chance in self.chances.items() if event.startswith("above_")]

    @cached_property
    def is_rising(self) -> bool:
        return any(alert.event == "rising" for alert in self.alerts)

    def _cases(self, totals: FloatArray) -> list[float]:
        return [total / self.one_count for total in totals[-SLOW_CHANGE_PERIODS - 1 :].tolist()]

    @cached_property
    def directions(self) -> tuple[int, int]:
        """As reported, and as cleaned."""
        return direction(self._cases(self.reported)), direction(self._cases(self.totals))

    @cached_property
    def is_growth_as_reported(self) -> bool:
        """Cleaning must not explain away a rise that has an alert."""
        reported, cleaned = self.directions
        return bool(self.alerts) and reported > 0 >= cleaned

    @cached_property
    def growth(self) -> float | None:
        """The latest period against the one before, unless the counts are too few to say."""
        if self.limit and min([math.inf, *self.reported[-2:], *self.totals[-2:]]) < self.limit.below:
            return None
        cases = self._cases(self.reported if self.is_growth_as_reported else self.totals)[-2:]
        is_known = len(cases) == 2 and cases[0] >= 1 and (max(cases) >= FEWEST_COUNTS or self.is_rising)
        return cases[1] / cases[0] - 1 if is_known else None

    @property
    def has_few_counts(self) -> bool:
        return not len(self.totals) or bool(self.totals[-1] < max(FEWEST_COUNTS * self.one_count, self.limit.below))

    @property
    def is_high(self) -> bool:
        """Near the top of a wave. A series that began in one has nothing usual to go by, and so may have no alert."""
        recent = self.totals[-PEAK_PERIODS:]
        return not self.has_few_counts and bool(recent[-1] >= max(NEAR_PEAK * recent.max(), WAVE_RATIO * recent.min()))

    @property
    def _is_subsiding(self) -> bool:
        """Clearly falling, or well under its peak and not turning up, by both the reported and the cleaned counts."""
        if max(self.directions) > 0 or min(len(self.totals), len(self.reported)) < 2:
            return False
        # Silence that cleaning has filled in is no sign of a fall.
        if self.reported[-1] == 0 < self.totals[-1]:
            return False
        return self.directions[1] < 0 or all(
            own[-1] < min(NEAR_PEAK * own[-PEAK_PERIODS:].max(), own[-SLOW_CHANGE_PERIODS - 1 :].max())
            for own in (self.reported, self.totals)
        )

    @cached_property
    def status(self) -> Status:
        return self._status_by_alerts() if self.alerts else self._status_by_counts()

    def _status_by_alerts(self) -> Status:
        said = {status_of(alert) for alert in self.alerts}
        if {Status.UNUSUAL, Status.RISING} <= said:
            said.add(Status.SURGING)
        if said == {Status.UNUSUAL} and self._is_subsiding:
            return Status.SUBSIDING
        return min(said, key=_RANKS.__getitem__)

    def _status_by_counts(self) -> Status:
        reported, cleaned = self.directions
        if self.rise is None:
            return Status.NO_FORECAST
        if self.is_overdue:
            return Status.OVERDUE
        if min(len(self.totals), len(self.reported)) < 2:
            return Status.EARLY
        is_none = self.reported[-1] == 0
        if self.has_two_readings and (reported != cleaned or is_none != (self.totals[-1] == 0)):
            return Status.IN_DOUBT
        if is_none and self.has_few_counts:
            return Status.NONE
        if cleaned < 0 and reported <= 0 and max(self._cases(self.totals)) >= FEWEST_COUNTS:
            return Status.FALLING
        if self.has_few_counts:
            return Status.FEW
        if cleaned > 0 and reported >= 0:
            return Status.UP
        if self.is_high:
            return Status.HIGH
        return Status.MAY_RISE if self.rise.probability >= LIKELY else Status.STEADY

    @property
    def attention(self) -> tuple[int, int, float]:
        """Sorts the alerts first, by their rank, and the others by their status and then their size."""
        if self.alerts:
            return 0, self.alerts[0].rank, 0.0
        return 1, _RANKS[self.status], -sum(self._cases(self.totals)[-1:])


_RANKS = {status: rank for rank, status in enumerate(Status)}
