"""The arithmetic on quantiles that the models and the ensemble share."""

import numpy as np
import pytest
from scipy.stats import norm, t

from forecaster.core import QUANTILE_LEVELS
from forecaster.core.quantiles import PRIOR_SHAPE, widened, with_zeros


def test_the_prior_shape_is_students_t():
    np.testing.assert_allclose(PRIOR_SHAPE, t.ppf(QUANTILE_LEVELS, 4), atol=1e-9)


def test_independent_normal_errors_add_their_variances():
    assert widened(norm.ppf(QUANTILE_LEVELS, scale=3), np.array(4)) == pytest.approx(norm.ppf(QUANTILE_LEVELS, scale=5))


def test_a_chance_of_nothing_takes_the_lowest_quantiles():
    uniform = np.tile(100 * QUANTILE_LEVELS, (2, 1))
    unchanged, halved = with_zeros(uniform, np.array([0.0, 0.5]))
    assert unchanged == pytest.approx(uniform[0])
    assert halved == pytest.approx(np.maximum(200 * QUANTILE_LEVELS - 100, 0))
