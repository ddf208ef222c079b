"""Forecasts each week or month ahead by a regression of its own, which all of a signal's places share.

A place's *anomaly* is its value less its level and its profile. The change that follows a period is regressed on the
change in the profile and on the recent anomalies, both the place's own and those that the places have in common.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from forecaster.core import FloatArray
from forecaster.core.calendar import Integers
from forecaster.models.seasonal.averages import running_mean
from forecaster.models.seasonal.errors import Forecasts, quantiles_around
from forecaster.models.seasonal.history import History
from forecaster.models.seasonal.profile import Profile
from forecaster.models.seasonal.regression import Regression, median_regression
from forecaster.models.shifts import earlier

Cells = tuple[Integers, Integers]

EXAMPLE_HALF_LIFE_YEARS = 6.0
MOST_EXAMPLES = 12_000
# The half-lives of the means of recent anomalies, and of a place's scatter.
SHORT_HALF_LIFE_PERIODS = 2.0
LONG_HALF_LIFE_YEARS = 0.25
SCATTER_HALF_LIFE_YEARS = 0.5
# On the log scale: added to every place's scatter, so that none is taken to be free of error.
LEAST_SCATTER = 0.05
# The season's gain is drawn toward none as if this many further years had shown none.
GAIN_PRIOR_YEARS = 1.0
# Another signal is used only if it removes this share of the error on held-out periods.
LEAST_COVARIATE_GAIN = 0.02
# Its departures are measured in their running mean size, and held within so many of that.
COVARIATE_SIZE_HALF_LIFE_YEARS = 4.0
LARGEST_COVARIATE = 6.0


class Steps(NamedTuple):
    """`quantiles` is (places, steps, 23), on the log scale.

    `season_gain` is, for each step, the share of the absolute error that knowing the season removed from forecasts of
    held-out periods, against the recent trend alone.
    """

    quantiles: FloatArray
    season_gain: FloatArray


class _Fitted(NamedTuple):
    """A regression on some `parts` of the inputs, and its absolute error on held-out periods."""

    error: float
    parts: tuple[FloatArray, ...]
    regression: Regression


def forecast_steps(history: History, steps: int, covariates: Sequence[FloatArray] = ()) -> Steps:
    """`covariates` are other signals' values, shaped like the history's."""
    regressions = _Regressions(history, steps, covariates)
    quantiles, gains = zip(*(regressions.forecast(step) for step in range(1, steps + 1)), strict=True)
    return Steps(np.stack(quantiles, axis=1), np.array(gains))


class _Regressions:
    """What the steps' regressions share. Arrays are (places, periods), and a cell is one place at one period."""

    def __init__(self, history: History, steps: int, covariates: Sequence[FloatArray]) -> None:
        values, year = history.cleaned, history.calendar.per_year
        self.history, self.profile = history, Profile(history, steps)
        self.usual = self.profile.ahead(0)
        anomaly = values - self.profile.level - self.usual.own
        recent = [anomaly, running_mean(anomaly, LONG_HALF_LIFE_YEARS * year), *_trend(anomaly)]
        self.covariates = [
            self._with_common(values, _covariate_inputs(replace(history, cleaned=other), anomaly))
            for other in covariates
        ]
        season = [*self.usual, self.usual.own - earlier(self.usual.own, 1, 0.0)]
        self.with_season = np.dstack([self._with_common(values, recent), *season])
        # What a model without a season knows. Given long means too, a regression would mimic a smooth season.
        self.without_season = self._with_common(values, _trend(values))
        # Near 1 for a place with hardly a count, whose latest value is mostly chance: 1 / √(1 + count).
        self.smallness = np.exp(-running_mean(values, 1.0) / 2)
        changes = np.abs(np.diff(values - self.usual.own, prepend=np.nan))
        self.scatter = running_mean(changes, SCATTER_HALF_LIFE_YEARS * year) + LEAST_SCATTER
        self.examples = self._examples()

    def forecast(self, step: int) -> tuple[FloatArray, float]:
        """Each place's quantiles so many periods after its newest, and the season's gain."""
        history, year = self.history, self.history.calendar.per_year
        observed = earlier(history.observed, -step)[self.examples]
        known = ~np.isnan(observed)
        observed, past = observed[known], (self.examples[0][known], self.examples[1][known])
        new = np.arange(len(history.now)), np.maximum(history.now, 0)
        age = (history.now.max() - past[1]) / year
        weight = 0.5 ** (age / EXAMPLE_HALF_LIFE_YEARS) * self.profile.activity[past]
        latest, prior_error = np.nan_to_num(history.cleaned), self.scatter * np.sqrt(step)

        def described(cells: Cells, change: FloatArray) -> Forecasts:
            return Forecasts(latest[cells] + change, latest[cells], prior_error[cells], self.profile.activity[cells])

        usual_change = np.dstack([then - now for then, now in zip(self.profile.ahead(step), self.usual, strict=True)])

        def fitted(*parts: FloatArray) -> _Fitted:
            inputs, change = self._inputs(past, *parts), observed - latest[past]
            regression = median_regression(inputs, change, weight, prior_error[past], past[1])
            error = weight @ np.abs(observed - np.maximum(latest[past] + regression.held_out, 0.0))
            return _Fitted(float(error), parts, regression)

        seasonal, error_without = fitted(self.with_season, usual_change), fitted(self.without_season).error
        error = seasonal.error
        for covariate in self.covariates:
            if (wider := fitted(*seasonal.parts, covariate)).error < (1 - LEAST_COVARIATE_GAIN) * seasonal.error:
                seasonal = wider
        current = described(new, self._inputs(new, *seasonal.parts) @ seasonal.regression.coefficients)
        quantiles = quantiles_around(current, described(past, seasonal.regression.held_out), observed, weight, step)
        years = (np.ptp(past[1]) + 1) / year if len(observed) else 0.0
        gain = max(1 - error / error_without, 0.0) if error_without else 0.0
        return quantiles, float(gain * years / (years + GAIN_PRIOR_YEARS))

    def _with_common(self, values: FloatArray, inputs: list[FloatArray]) -> FloatArray:
        """Some inputs, and then their means over the places that have `values`: (places, periods, inputs)."""
        common = [self.profile.shared(own, 1.0 * ~np.isnan(values)) for own in inputs]
        return np.nan_to_num(np.dstack([*inputs, *common]))

    def _inputs(self, cells: Cells, *parts: FloatArray) -> FloatArray:
        """Each input twice, so that its coefficient can differ between large counts and small ones."""
        inputs = np.hstack([part[cells] for part in parts])
        return np.hstack([inputs, inputs * self.smallness[cells][:, None]])

    def _examples(self) -> Cells:
        """The cells that are learnt from, oldest first: those with a report, a year behind them and some count."""
        history = self.history
        has_year = np.arange(history.cleaned.shape[1]) >= history.first[:, None] + history.calendar.per_year
        usable = ~np.isnan(history.cleaned) & has_year & history.is_counted[:, None] & (self.profile.activity > 0)
        period, place = np.nonzero(usable.T)
        kept = np.sort(np.random.default_rng(0).permutation(len(place))[:MOST_EXAMPLES])
        return place[kept], period[kept]


def _covariate_inputs(other: History, own_anomaly: FloatArray) -> list[FloatArray]:
    """Another signal's departures from its own season, scaled to the size of this one's."""
    profile = Profile(other, 0)
    anomaly = other.cleaned - profile.level - profile.ahead(0).own
    sizes = [
        running_mean(np.abs(one), COVARIATE_SIZE_HALF_LIFE_YEARS * other.calendar.per_year)
        for one in (own_anomaly, anomaly)
    ]
    anomaly = np.clip(anomaly / np.maximum(sizes[1], 1e-9), -LARGEST_COVARIATE, LARGEST_COVARIATE) * sizes[0]
    return [anomaly, *_trend(anomaly)]


def _trend(values: FloatArray) -> list[FloatArray]:
    """The last change, and the rise over the last few periods."""
    return [values - earlier(values, 1), values - running_mean(values, SHORT_HALF_LIFE_PERIODS)]
