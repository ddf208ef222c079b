"""A place's status, on cases worked by hand."""

from datetime import date

import numpy as np
import pytest

from forecaster.core import Signal
from forecaster.reports.standing import Standing, Status
from forecaster.store.report_reads.alerts import StoredAlert
from forecaster.store.report_reads.forecasts import Chance

DAY = date(2024, 3, 2)
UNUSUAL, RISING, CASE = ("unusual", "farrington"), ("rising", "jump"), ("unusual", "any_case")
CROSSED, LIKELY = ("threshold", "reported"), ("threshold", "forecast")


def standing(weeks, rise=0.5, alerts=(), cleaned=None, unit="count", rank=1, **more):
    reported, totals = np.array(weeks, float), np.array(cleaned or weeks, float)
    return Standing(
        reported,
        totals,
        Signal("cases", "week", unit=unit).one_count(reported),
        {"rising": Chance(rise, DAY, DAY, totals[-1])},
        [StoredAlert(*kind, DAY, None, "", DAY, True, rank) for kind in alerts],
        **more,
    )


@pytest.mark.parametrize(
    ("weeks", "rise", "status"),
    [
        ([100, 150], 0.3, Status.UP),
        ([2, 12], 0.99, Status.FEW),
        ([20, 26], 0.6, Status.STEADY),  # 6 is under 2 × √46
        ([10_000, 10_500], 0.6, Status.STEADY),  # beyond chance, but under 10%
        ([100, 100], 0.8, Status.MAY_RISE),
        ([150, 100], 0.8, Status.FALLING),
        ([150, 10], 0.1, Status.FALLING),
        ([1000, 950, 900, 850], 0.3, Status.FALLING),  # no step is 10%, but the three are 15%
        ([1000, 880, 900, 850], 0.3, Status.STEADY),
        ([900, 3000, 9000, 14_000, 13_800], 0.3, Status.HIGH),
        ([3, 0], 0.9, Status.NONE),
        ([100], 0.9, Status.EARLY),
    ],
)
def test_without_an_alert_only_a_clear_change_in_enough_counts_is_called_one(weeks, rise, status):
    assert standing(weeks, rise).status is status


@pytest.mark.parametrize(
    ("weeks", "alerts", "status"),
    [
        ([3, 95], [UNUSUAL, RISING], Status.SURGING),
        ([0, 2, 7], [RISING], Status.RISING),
        ([0, 9], [CROSSED, UNUSUAL, RISING, LIKELY], Status.ABOVE_THRESHOLD),
        ([5, 5], [LIKELY], Status.THRESHOLD),
        ([0, 1], [CASE], Status.CASE),
        ([90], [UNUSUAL], Status.UNUSUAL),
        ([90, 90], [UNUSUAL], Status.UNUSUAL),
        ([900, 600], [UNUSUAL], Status.SUBSIDING),
        ([900, 400, 200, 205], [UNUSUAL], Status.SUBSIDING),
        ([900, 400, 200, 300], [UNUSUAL], Status.UNUSUAL),
    ],
)
def test_an_alert_decides_the_status_whatever_the_forecast_expects(weeks, alerts, status):
    assert standing(weeks, 0.05, alerts).status is status


def test_cleaning_does_not_explain_away_an_alerts_rise():
    backlog = standing([20, 160], alerts=[UNUSUAL], cleaned=[60, 25], has_two_readings=True)
    assert (backlog.status, backlog.growth) == (Status.UNUSUAL, 7)


def test_a_fall_that_may_be_a_holiday_is_not_called_one():
    assert standing([2100, 1600], cleaned=[2100, 2100], has_two_readings=True).status is Status.IN_DOUBT
    assert standing([2100, 900], cleaned=[2100, 1200], has_two_readings=True).status is Status.FALLING


def test_an_overdue_series_is_not_said_to_be_up():
    assert standing([28, 59], 0.9, is_overdue=True).status is Status.OVERDUE


def test_the_chance_of_any_case_is_not_that_of_a_rise():
    assert [standing([0, latest], 0.9).chance_of_rise for latest in (0, 1)] == [None, 0.9]


def test_a_rate_is_small_beside_its_own_past():
    # The mean week, 3, stands for 300 cases. So 0.19 is 19 cases, and 0.21 is 21.
    assert standing([8.76, 0.05, 0.19], unit="rate").status is Status.FEW
    assert standing([8.74, 0.05, 0.21], unit="rate").status is Status.UP


def test_alerts_come_first_and_by_their_rank():
    places = [
        standing([0, 4], alerts=[UNUSUAL], rank=1),
        standing([50, 90], alerts=[CROSSED], rank=2),
        standing([1000, 1500]),
        standing([20, 60]),
        standing([1, 9]),
    ]
    shuffled = [places[number] for number in (3, 1, 4, 0, 2)]
    assert [one.attention for one in sorted(shuffled, key=lambda one: one.attention)] == [
        one.attention for one in places
    ]
