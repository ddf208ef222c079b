"""The forecasts that an origin issues. Readers, scores, weights and calibration all use these same numbers."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from forecaster.core.alerts import Alert, ExpectedLevel
from forecaster.core.calendar import Calendar, Days, Integers, Period
from forecaster.core.nowcasts import Nowcasts
from forecaster.core.outlooks import SpanOutlook
from forecaster.core.results import Caches, Fit, RollingScore
from forecaster.core.series import FloatArray, Snapshot

# `member_offset` and `uncalibrated_width` are kept to this many decimals.
LOG_DECIMALS = 4
# An origin learns from this many earlier weeks or months that have one, and from as many more as its horizon.
RECALLED_PERIODS = 22
# Days are many, and their errors follow a publisher's present habits. Many places need fewer origins still.
RECALLED_PERIODS_FOR_DAYS = 8
MANY_PLACES, RECALLED_PERIODS_FOR_DAYS_OF_MANY = 50, 4


@dataclass(frozen=True)
class Forecasts:
    """Every model's forecasts from one origin, of one signal's targets of one period.

    `location` (a position in `locations`), `horizon` and `end_date` describe the targets. The arrays after them begin
    with the axes (models, targets), and are NaN where a model gave no forecast. `versions` lies beside `models`.

    Two numbers say how a forecast was made, on the log scale. `member_offset` leads from its median to the one that it
    put into the ensemble; for the ensemble, to the members' consensus. `uncalibrated_width` is the mean absolute error
    that it expected before calibration, and NaN for a series without any recent count, whose errors teach nothing.

    `quantiles` are sorted, not negative, and rounded to the signal's decimals. Learning has no need of them.
    """

    signal: str
    period: Period
    models: tuple[str, ...]
    versions: tuple[str | None, ...]
    locations: tuple[str, ...]
    location: Integers
    horizon: Integers
    end_date: Days
    median: FloatArray
    member_offset: FloatArray
    uncalibrated_width: FloatArray
    quantiles: FloatArray | None = None

    def as_rows(self) -> tuple[dict[str, np.ndarray], FloatArray]:
        """Columns with an entry for each forecast that was given, and its quantiles."""
        assert self.quantiles is not None
        given = model, target = np.nonzero(~np.isnan(self.median))
        columns = {
            "signal": np.full(len(target), self.signal, object),
            "location": np.array(self.locations, object)[self.location[target]],
            "model": np.array(self.models, object)[model],
            "period": np.full(len(target), self.period, object),
            "horizon": self.horizon[target],
            "target_end_date": self.end_date[target],
        }
        return columns, self.quantiles[given]

    @property
    def given_models(self) -> list[str]:
        """Those that have any forecast."""
        return [model for model, own in zip(self.models, self.median, strict=True) if not np.isnan(own).all()]

    def of_models(self, models: Collection[str]) -> "Forecasts":
        rows = [row for row, model in enumerate(self.models) if model in models]
        names: dict[str, Any] = {
            name: tuple(getattr(self, name)[row] for row in rows) for name in ("models", "versions")
        }
        return replace(self, **names, **{name: values[rows] for name, values in self._by_model.items()})

    def of_places(self, codes: Iterable[str]) -> "Forecasts":
        """Of those that it has, in its own order."""
        places = np.array(sorted(self._position[code] for code in codes if code in self._position), int)
        if len(places) == len(self.locations):
            return self
        kept = np.flatnonzero(np.isin(self.location, places))
        return replace(
            self,
            locations=tuple(self.locations[place] for place in places.tolist()),
            location=np.searchsorted(places, self.location[kept]),
            horizon=self.horizon[kept],
            end_date=self.end_date[kept],
            **{name: values[:, kept] for name, values in self._by_model.items()},
        )

    def to_learn_from(self) -> "Forecasts":
        """Without the quantiles, and in single precision, since half a year of them is held at once."""
        compact = replace(self, quantiles=None)
        return replace(compact, **{name: one.astype(np.float32) for name, one in compact._by_model.items()})

    @classmethod
    def joined(cls, parts: Sequence["Forecasts"], of_places: bool = True) -> "Forecasts":
        """The same models' forecasts for different places, or else different models' for the same targets."""
        first = parts[0]
        joined: dict[str, Any] = {
            name: np.concatenate([part._by_model[name] for part in parts], axis=int(of_places))
            for name in first._by_model
        }
        for name in ("locations",) if of_places else ("models", "versions"):
            joined[name] = tuple(one for part in parts for one in getattr(part, name))
        if of_places:
            before = np.cumsum([0, *(len(part.locations) for part in parts)])
            joined["location"] = np.concatenate([part.location + n for part, n in zip(parts, before, strict=False)])
            joined |= {name: np.concatenate([getattr(one, name) for one in parts]) for name in ("horizon", "end_date")}
        return replace(first, **joined)

    @property
    def _by_model(self) -> dict[str, Any]:
        names = "median", "member_offset", "uncalibrated_width", "quantiles"
        return {name: values for name in names if (values := getattr(self, name)) is not None}

    @cached_property
    def _position(self) -> dict[str, int]:
        return {code: place for place, code in enumerate(self.locations)}


class Weight(NamedTuple):
    signal: str
    model: str
    period: Period
    horizon: int
    weight: float


class Probability(NamedTuple):
    """The chance of an event that the reported counts will settle.

    The event is about the highest total among the weeks, or the months, that end from `first_end` to `last_end`: that
    it is above `level`, or with `above` false, that it is not.
    """

    model: str
    signal: str
    location: str
    event: str
    probability: float
    first_end: date
    last_end: date
    level: float
    above: bool


@dataclass
class Fitted:
    """What some families gave. `caches` lets each skip, at the next origin, the windows that it has already given."""

    fits: list[Fit] = field(default_factory=list)
    rolling_scores: list[RollingScore] = field(default_factory=list)
    caches: Caches = field(default_factory=dict)

    @classmethod
    def joined(cls, parts: Iterable["Fitted"]) -> "Fitted":
        whole = cls()
        for part in parts:
            whole.fits += part.fits
            whole.rolling_scores += part.rolling_scores
            whole.caches |= part.caches
        return whole


@dataclass
class OriginResult:
    """All that one source's origin forecasts, or a part of that.

    `snapshot` is the data as the models saw it. Of the parts, only those with a block's fits have its series.
    """

    snapshot: Snapshot = field(default_factory=lambda: Snapshot(date.min, ()))
    fitted: Fitted = field(default_factory=Fitted)
    forecasts: list[Forecasts] = field(default_factory=list)
    weights: list[Weight] = field(default_factory=list)
    probabilities: list[Probability] = field(default_factory=list)
    alerts: list[Alert] = field(default_factory=list)
    expected_levels: list[ExpectedLevel] = field(default_factory=list)
    outlooks: list[SpanOutlook] = field(default_factory=list)
    # By signal, the correlation between places with which its sample paths are drawn.
    between_places: dict[str, float] = field(default_factory=dict)
    nowcasts: list[Nowcasts] = field(default_factory=list)


def recalled_for_days(places: int) -> int:
    """From how many of the recalled origins the forecasts of single days are learnt."""
    return RECALLED_PERIODS_FOR_DAYS if places < MANY_PLACES else RECALLED_PERIODS_FOR_DAYS_OF_MANY


def recalled_origins(origin: date, available: Iterable[date], headline: Calendar, horizon: int) -> list[date]:
    """The origins to learn from: one from each of the latest earlier weeks or months that have any, newest first.

    It is the one nearest to a whole number of periods ago, so that daily and weekly cycles learn from the same errors.
    """
    nearest: dict[int, tuple[int, date]] = {}
    for earlier in available:
        if (periods := round((origin - earlier).days / headline.days)) > 0:
            candidate = abs((earlier - headline.shift(origin, -periods)).days), earlier
            nearest[periods] = min(nearest.get(periods, candidate), candidate)
    return [nearest[periods][1] for periods in sorted(nearest)[: RECALLED_PERIODS + horizon]]
