"""What the ensemble learns from all of a signal's places at once. It is small, and serves every block of places."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from forecaster.core import CALENDARS, Calendar, FloatArray, Period, Series
from forecaster.core.forecasts import RECALLED_PERIODS, Forecasts, Weight
from forecaster.core.model import BASELINE, ENSEMBLE, Membership, Task
from forecaster.core.series import are_counted
from forecaster.evaluate.calibration import Calibration, learn_calibration
from forecaster.evaluate.past_errors import past_errors
from forecaster.evaluate.shared_error import shared_error
from forecaster.evaluate.weights import learn_weights, starting_weights

# Places err together, so more than this many would teach nothing further.
MOST_PLACES = 400


@dataclass(frozen=True)
class Learnt:
    """Of one signal's targets of one period. `members` gives each one's version, and `memberships` lies beside it.

    `weights` is shaped (steps, members), and `shared_error` is by step. `calibrations` lies beside the members and
    then the ensemble.
    """

    signal: str
    period: Period
    members: Mapping[str, str]
    memberships: tuple[Membership, ...]
    weights: FloatArray
    shared_error: FloatArray
    calibrations: tuple[Calibration | None, ...]

    def as_weights(self, horizons: Sequence[int], given: Collection[str]) -> Iterator[Weight]:
        """Shared out among the members that have `given` any forecast."""
        has_given = [member in given for member in self.members]
        for horizon in horizons:
            own = self.weights[(horizon - 1) // CALENDARS[self.period].per_headline, has_given]
            for member, weight in zip(compress(self.members, has_given), (own / own.sum()).tolist(), strict=True):
                yield Weight(self.signal, member, self.period, horizon, weight)


@dataclass(frozen=True)
class Learning:
    """The job that gives a `Learnt`.

    `years` is the longest history, and `earlier` holds the recalled origins' forecasts, newest first.
    """

    series: Sequence[Series]
    calendar: Calendar
    steps: int
    members: Mapping[str, str]
    memberships: tuple[Membership, ...]
    years: float
    earlier: Sequence[Forecasts]

    def __call__(self) -> Learnt:
        calendar, steps = self.calendar, self.steps
        past = past_errors(self.series, calendar, self.earlier, self.members)
        return Learnt(
            signal=self.series[0].signal.name,
            period=calendar.period,
            members=self.members,
            memberships=self.memberships,
            weights=learn_weights(starting_weights(self.memberships, calendar, steps), past),
            shared_error=shared_error(past, calendar, steps, self.years),
            calibrations=tuple(
                # The baseline is the yardstick of every score, so it keeps the hubs' definition.
                None if model == BASELINE else learn_calibration(past, number, steps, calendar.per_headline)
                for number, model in enumerate((*self.members, ENSEMBLE))
            ),
        )


def learning_jobs(
    task: Task,
    members: Mapping[str, Mapping[str, str]],
    earlier: Sequence[Forecasts],
    memberships: Mapping[str, Membership],
) -> Iterator[Learning]:
    """One for each signal and each period in which it is forecast. `members` is by signal."""
    for signal, versions in members.items():
        series = [one for one, _ in task.to_forecast() if one.signal.name == signal]
        sample, years = _sample(series), max(len(one.values) / one.calendar.per_year for one in series)
        declared = tuple(memberships[model] for model in versions)
        farthest = max((task.targets[one.key] for one in series), key=len)
        for calendar in series[0].calendar.targets:
            steps = (farthest.period.count(calendar.period) - 1) // calendar.per_headline + 1
            own = [one for one in earlier if (one.signal, one.period) == (signal, calendar.period)]
            own = [one.of_places(place.location.code for place in sample) for one in own]
            yield Learning(sample, calendar, steps, versions, declared, years, own)


def _sample(series: Sequence[Series]) -> Sequence[Series]:
    """Of too many places, those that have had a count lately, evenly spaced from the smallest to the largest."""
    if len(series) <= MOST_PLACES:
        return series
    periods = RECALLED_PERIODS * series[0].calendar.per_headline
    sizes = np.array([one.values[-periods:].sum() for one in series]) * are_counted(series)
    ranked = np.argsort(sizes, kind="stable")[-max(int(np.count_nonzero(sizes)), 1) :]
    chosen = ranked[np.linspace(0, len(ranked) - 1, MOST_PLACES).round().astype(int)]
    return [series[place] for place in np.unique(chosen).tolist()]
