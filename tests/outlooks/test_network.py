import numpy as np
import pytest
from scipy.special import expit, ndtri, softmax

from benchmarks.outlook_cases import joined, remainder_of, simulated_cases
from benchmarks.outlook_training import (
    LEVEL_WEIGHTS,
    LEVELS,
    RAMPS,
    RANKED_WEIGHT,
    SLOPE_WEIGHT,
    Examples,
    output_gradient,
)
from forecaster.core.calendar import MONTH, WEEK
from forecaster.core.outlooks import NEXT_PERIODS
from forecaster.evaluate.outlooks.network import PEAK, TIMING, TOTAL, continued, trained


@pytest.mark.parametrize("headline", [WEEK, MONTH])
def test_the_stored_weights_are_calibrated_on_simulations_that_they_have_not_seen(headline):
    cases = joined(list(simulated_cases(60, headline, np.random.default_rng(99))))
    first = np.ones(len(cases.year), int)
    rest, outcome = remainder_of(cases, first, first * NEXT_PERIODS[headline.period], 2, headline)
    members = len(trained(headline.period).between)
    rest = rest._replace(path=rest.path.repeat(members, axis=2), highest_age=rest.highest_age.repeat(members, axis=1))
    after = continued(rest, ndtri([[0.1], [0.9]]), headline)
    is_known = outcome.total > 3
    lower, upper = after.totals.mean(axis=2).T
    assert ((lower < outcome.total) & (outcome.total < upper))[is_known].mean() == pytest.approx(0.8, abs=0.08)
    chance, was_passed = after.passed.mean(axis=1)[is_known], (outcome.peak > rest.highest[:, 0])[is_known]
    for rows in (chance < 0.5, chance >= 0.5):
        assert was_passed[rows].mean() == pytest.approx(chance[rows].mean(), abs=0.1)


@pytest.mark.parametrize("was_passed", [0, 1])
def test_the_gradient_is_that_of_the_scores(was_passed):
    random, age, position, peak, total = np.random.default_rng(0), 2, 3, 0.7, -0.4
    by_period, outputs = random.normal(size=(3, 5)), random.normal(0, 0.3, TIMING.start + 3)

    def pinball(own, observed):
        error = observed - own[0] - RAMPS.T @ np.exp(own[1:])
        return LEVEL_WEIGHTS[:, 0] @ np.maximum(LEVELS[:, 0] * error, (LEVELS[:, 0] - 1) * error)

    def loss(outputs):
        passed = expit(outputs[0])
        chances = np.concatenate([[1 - passed], np.zeros(age), passed * softmax(outputs[TIMING] @ by_period)])
        true = (age + 1 + position) * was_passed
        ranked = ((chances.cumsum() - (np.arange(len(chances)) >= true)) ** 2).sum()
        sizes = was_passed * pinball(outputs[PEAK], peak) + pinball(outputs[TOTAL], total)
        return RANKED_WEIGHT * ranked - np.log(chances[true]) + sizes

    known = (by_period, np.ones(5, bool), age, position, was_passed, peak if was_passed else np.nan, total)
    gradient = output_gradient(outputs[:, None], Examples(None, None, *(np.array([one]) for one in known)))
    expected = [(loss(outputs + step) - loss(outputs - step)) / 2e-6 for step in 1e-6 * np.eye(len(outputs))]
    for part in (PEAK, TOTAL):
        gradient[part][1:] /= SLOPE_WEIGHT
    assert gradient[:, 0] == pytest.approx(expected, abs=1e-5)
