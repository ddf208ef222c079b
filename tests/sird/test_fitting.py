"""The equations, the genetic algorithm and the intervals."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

from benchmarks import sird_kernel
from forecaster.papers.sird.clusters import clusters
from forecaster.papers.sird.equations import Windows, reproduction_numbers, trajectories
from forecaster.papers.sird.estimates import averaged_curve, estimates, fatality_rates
from forecaster.papers.sird.genetic import SERIES_GENERATIONS, WINDOW_GENERATIONS, evolve
from forecaster.papers.sird.intervals import bootstrap, linearised
from forecaster.papers.sird.least_squares import refit
from tests.sird.simulation import epidemic

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)
rates = {"r0": st.floats(0.5, 3), "a": st.floats(0.04, 0.2), "d": st.floats(0.002, 0.02)}


def window_of(rows, population=1e8, step_days=1):
    return Windows.sliding(np.array(rows, dtype=float), len(rows), population, step_days)


@pytest.fixture(scope="module")
def real_windows(reference_data):
    return sird_kernel.jhu_windows(reference_data, 100)


@seeded
@given(**rates, step_days=st.sampled_from([1, 7]))
def test_one_step_a_day_follows_an_adaptive_integrator(r0, a, d, step_days):
    truth = (1e5, r0 * (a + d), a, d)
    ours = trajectories(np.array([truth]), np.array([500.0]), 12, step_days)[0]
    assert ours == pytest.approx(epidemic(*truth, 500, 12, step_days)[:, 1:], rel=2e-3)


@seeded
@given(r0=st.floats(1.8, 3), a=st.floats(0.07, 0.2), d=st.floats(0.005, 0.02), s0=st.floats(1e4, 1e7))
def test_the_genetic_algorithm_recovers_a_whole_epidemic(r0, a, d, s0):
    truth = (s0, r0 * (a + d), a, d)
    whole = window_of(epidemic(*truth, s0 / 200, 150)[:, 1:])
    found = evolve(whole, SERIES_GENERATIONS)
    # The algorithm stops near the optimum, and furthest from it in d, which hardly moves the RMSE.
    assert found[0] == pytest.approx(truth, rel=0.1)
    assert refit(whole, found)[0] == pytest.approx(truth, rel=1e-3)


# Fixed, since Hypothesis also draws from the constants in our source, and would change them with unrelated edits. Other
# windows of fast growth can leave d further off, as the manual says.
@pytest.mark.parametrize(
    ("r0", "a", "d", "shape"),
    [
        (0.5, 0.04, 0.002, (7, 1)),
        (1.0882100445888794, 0.04, 0.002, (7, 1)),
        (1.0882100445888794, 0.04233407663935299, 0.009016894611105107, (7, 1)),
        (1.2637942745752948, 0.05899322829089787, 0.005, (7, 1)),
        (1.7500658515534167, 0.18062838561706268, 0.01705059575022233, (7, 1)),
        (1.2943620901531512, 0.05398526743149258, 0.01190952707151291, (4, 7)),
        (2.653360838706366, 0.05, 0.01960357144990362, (7, 1)),
        (1.8277466101384607, 0.1072073536792511, 0.015009868538485632, (4, 7)),
        (1.7930837212574655, 0.06405838681370504, 0.00894368239668129, (7, 1)),
        (1.9, 0.16631713786324254, 0.005481000935495941, (7, 1)),
        (0.5659670468536366, 0.06042524382418585, 0.01616479065896722, (4, 7)),
        (0.5659670468536366, 0.04, 0.01616479065896722, (4, 7)),
        (0.5659670468536366, 0.04, 0.002, (4, 7)),
        (1.7686603825595235, 0.0781921875962533, 0.008205704497261154, (4, 7)),
        (1.7686603825595235, 0.04, 0.008205704497261154, (4, 7)),
        (0.5, 0.04, 0.008205704497261154, (4, 7)),
        (0.5, 0.04, 0.002, (4, 7)),
        (2.9924451391026796, 0.0811406874995933, 0.014232855535566448, (4, 7)),
        (2.9924451391026796, 0.04, 0.014232855535566448, (4, 7)),
        (0.5, 0.04, 0.014232855535566448, (4, 7)),
        (1.8480590711958331, 0.10155043199848893, 0.005557298012036811, (4, 7)),
        (1.8480590711958331, 0.10155043199848893, 0.002, (4, 7)),
        (0.5, 0.10155043199848893, 0.002, (4, 7)),
        (2.6673318043747414, 0.19991633651222449, 0.016089441218975084, (4, 7)),
        (2.6673318043747414, 0.04, 0.016089441218975084, (4, 7)),
    ],
)
def test_a_gpfa_window_recovers_the_rates_and_rt(r0, a, d, shape):
    points, step_days = shape
    truth = (1e7, r0 * (a + d), a, d)
    window = window_of(epidemic(*truth, 1000, points, step_days)[:, 1:], step_days=step_days)
    (row,) = estimates(window, evolve(window, WINDOW_GENERATIONS), None)
    susceptible = epidemic(*truth, 1000, 2, (points - 1) * step_days // 2)[1, 0]
    assert [row[name].value for name in ("beta", "a", "d")] == pytest.approx(truth[1:], rel=0.05)
    assert row["rt"].value == pytest.approx(r0 * susceptible / 1e7, rel=0.02)


def test_rt_crosses_one_on_the_day_that_the_active_cases_peak():
    truth = (1e5, 0.3, 0.09, 0.01)
    peak = int(epidemic(*truth, 100, 100)[:, 1].argmax())
    before, after = (reproduction_numbers(np.array([truth]), np.array([100.0]), peak + shift)[0] for shift in (-1, 1))
    assert before > 1 > after


def test_a_result_depends_on_its_seed_and_not_on_the_other_windows(real_windows):
    together = evolve(real_windows, WINDOW_GENERATIONS)
    assert (evolve(real_windows[7:8], WINDOW_GENERATIONS) == together[7]).all()
    assert (evolve(real_windows, WINDOW_GENERATIONS, seed=1) != together).any()


def test_the_kernel_fits_real_windows_as_well_as_the_algorithm_in_numpy(real_windows):
    ours, peer = (real_windows.rmse(f(real_windows, WINDOW_GENERATIONS)) for f in (evolve, sird_kernel.evolve_in_numpy))
    assert np.mean(ours <= 1.001 * peer) >= 0.98


def test_real_windows_come_as_close_as_with_scipy(real_windows):
    windows = real_windows[:40]
    found = evolve(windows, WINDOW_GENERATIONS)
    optima = []
    for number in range(len(windows)):
        one = windows[number : number + 1]
        lower, upper = (np.log(bound[0]) for bound in one.bounds)
        start = np.append((lower[0] + upper[0]) / 2, np.log(one.starting_rates[0]))

        def errors(genes, one=one):
            return (one.fitted(np.exp(genes)[None]) - one.observed).ravel()

        optima.append(np.sqrt(np.mean(least_squares(errors, start, bounds=(lower, upper)).fun ** 2)))
    assert np.mean(windows.rmse(found) <= 1.02 * np.array(optima)) >= 0.95
    assert (windows.rmse(refit(windows, found)) <= 1.001 * np.array(optima)).all()


@pytest.mark.parametrize("name", ["beta", "a", "d", "rt"])
def test_the_linearised_intervals_of_the_cycle_agree_with_the_bootstrap(real_windows, name):
    found = evolve(real_windows, WINDOW_GENERATIONS)
    exact, quick = (
        np.array([row[name][1:3] for row in estimates(real_windows, found, sampler)], dtype=float)
        for sampler in (bootstrap, linearised)
    )
    defined = np.isfinite(exact).all(axis=1)
    apart = np.abs(quick - exact)[defined].max(axis=1) / np.maximum(np.diff(exact[defined])[:, 0], 1e-9)
    assert defined.mean() > 0.9
    assert np.median(apart) < 0.1
    assert np.mean(apart < 0.25) >= 0.9


def test_the_intervals_cover_the_truth_under_poisson_noise():
    truth = (1e6, 0.15, 0.1, 0.01)
    s, _, r, d = epidemic(*truth, 3000, 7).T
    counts = np.random.default_rng(1).poisson(np.diff([-s, r, d]).T, (300, 6, 3)).cumsum(axis=1)
    observed = np.zeros((300, 7, 3))
    observed[:, 1:] = counts
    observed[:, :, 0] += 3000 - observed[:, :, 1] - observed[:, :, 2]
    windows = Windows(observed, np.full(300, 1e8))
    rows = estimates(windows, evolve(windows, WINDOW_GENERATIONS), linearised)
    for name, value in (("a", 0.1), ("d", 0.01), ("rt", 0.15 / 0.11 * s[3] / 1e6)):
        assert 0.9 <= np.mean([row[name].lower_95 <= value <= row[name].upper_95 for row in rows]) <= 0.99, name


@pytest.mark.parametrize(
    "rows",
    [[[100 + 5 * day, 0, 0] for day in range(7)], [[2, day, 0] for day in range(7)], [[0, 0, 0]] * 7],
    ids=["nobody recovers or dies", "two active cases", "nothing"],
)
def test_rt_is_undefined_where_it_would_be_a_ratio_of_nothing(rows):
    window = window_of(rows)
    (row,) = estimates(window, evolve(window, WINDOW_GENERATIONS), bootstrap)
    assert row["rt"] == row["R0"] == (None, None, None, "undefined")


def test_a_rate_at_its_highest_is_flagged():
    window = window_of(epidemic(1e9, 2.5, 0.1, 0.01, 10, 7)[:, 1:], population=1e9)
    (row,) = estimates(window, evolve(window, WINDOW_GENERATIONS), None)
    assert (row["beta"].value, row["beta"].note) == (pytest.approx(2), "on_bound")


def test_each_day_of_the_gpfa_curve_is_the_mean_of_the_windows_that_cover_it():
    # With every rate at zero, a window stays at its first row.
    rows = np.array([[10.0, 1, 0], [20, 2, 0], [40, 6, 3], [80, 9, 3]])
    curve = averaged_curve(rows, Windows.sliding(rows, 3, 1e3), np.array([[1e3, 0, 0, 0]] * 2))
    assert curve.tolist() == [[10, 1, 0], [15, 1.5, 0], [15, 1.5, 0], [20, 2, 0]]


def test_fatality_rates_are_divided_by_the_under_reporting_factor():
    halved = fatality_rates(1000, 380, 20, under_reporting=2)
    assert (halved["cfr"].value, halved["cfr_closed"].value) == (0.01, 0.025)
    assert fatality_rates(5, 0, 0)["cfr_closed"].note == "undefined"


@pytest.mark.parametrize(
    ("totals", "labels"),
    [
        (range(10, 0, -1), ["high"] * 3 + ["mid"] * 4 + ["low"] * 3),
        ([9, 5, 1], ["high", "mid", "low"]),
        ([4, 4, 4], ["mid"] * 3),
        ([7], ["mid"]),
    ],
)
def test_clusters_split_30_40_30(totals, labels):
    assert [cluster.note for cluster in clusters(dict(enumerate(totals))).values()] == labels
