"""A surprise that all places share tends to last, so part of it is added to the members' consensus."""

import numpy as np

from forecaster.core import Calendar, FloatArray
from forecaster.evaluate.past_errors import PastErrors

# The share of the places' common error of the last period that is expected again, one to four or more steps ahead.
PERSISTENCE = (0.25, 0.4, 0.5, 0.6)
# That share falls to nothing between so many years of history, from which the members learn what such a surprise means.
FADING_YEARS = (3.0, 8.0)
# On the log scale.
LARGEST_ERROR = 0.5
# With this many places, half of their common error is taken for chance.
PRIOR_PLACES = 4.0


def shared_error(past: PastErrors, calendar: Calendar, steps: int, years: float) -> FloatArray:
    """By step, what all places are expected to add to the consensus, from how they last strayed from it together."""
    last = past.is_recent & (past.age == 0) & (past.step == 0) & (past.evidence > 0)
    if not last.any():
        return np.zeros(steps)
    errors = past.member_error[-1, last].clip(-LARGEST_ERROR, LARGEST_ERROR)
    places = last.sum() / calendar.per_headline
    shared = np.average(errors, weights=1 / past.spread[last] ** 2) * places / (places + PRIOR_PLACES)
    return shared * np.interp(years, FADING_YEARS, (1, 0)) * np.take(PERSISTENCE, np.arange(steps), mode="clip")
