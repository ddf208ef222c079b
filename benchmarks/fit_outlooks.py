"""Fits the outlooks' parameters to past seasons and waves, and prints them for `evaluate/outlooks/parameters.py`.

    python -m benchmarks.fit_outlooks FOLDER [--period month] [--steps N]

FOLDER holds the histories named in `HISTORIES`, each as `benchmarks.replay` reads it. From origins drawn at random,
with the whole history or only its last years, paths are run from the final counts alone. The loss is the mean logarithm
of the scores of each history's peaks, peak weeks and totals. With `--steps 0` it only scores the present parameters.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from benchmarks.replay import OBSERVATIONS
from benchmarks.simulated_seasons import simulated_seasons
from forecaster.core import CALENDARS, Calendar, FloatArray, Signal
from forecaster.core.calendar import DAYS_IN_YEAR, WEEK
from forecaster.core.outlooks import NEXT_PERIODS
from forecaster.evaluate.outlooks.dynamics import continued, seasonal_chance
from forecaster.evaluate.outlooks.history import MOST_YEARS, Past, all_places, past_of
from forecaster.evaluate.outlooks.parameters import PARAMETERS, Dynamics, Parameters


class History(NamedTuple):
    """Its counts before `until` are used. Its seasons begin with `first_month`. `weight` is its share of the loss."""

    folder: str
    signal: str
    is_rate: bool
    until: str
    first_month: int | None
    weight: float


SIMULATED = "simulated"
# US influenza's season of 2024-25 is left out, to test on.
HISTORIES = (
    History("flu", "admissions", False, "2024-08-01", 10, 2.0),
    History("respicast", "ili", True, "2025-09-01", 10, 3.0),
    History("respicast", "ari", True, "2025-09-01", 10, 1.0),
    History("influcast", "ili", True, "2024-09-01", 10, 1.5),
    History("dengue", "cases", False, "2010-01-01", 5, 1.0),
    History("dengue-monthly", "cases", False, "2011-01-01", 3, 4.0),
    History(SIMULATED, "cases", False, "2100-01-01", 10, 3.0),
    History("europe", "cases", False, "2023-01-01", None, 4.0),
    History("europe", "deaths", False, "2023-01-01", None, 2.0),
)
# The consultation rates lost their season in these years, which are rarer than their share of the histories.
PANDEMIC, PANDEMIC_WEIGHT = ("2020-01-01", "2022-03-01"), 0.2
# The years of history that an origin may see.
YEARS_SEEN = (0.6, 1.7, 2.7, 2.7, 4.0, MOST_YEARS)
# A season is scored over so many days from its start, and a path runs no longer.
SEASON_DAYS = 224
ORIGINS, PLACES_PER_ORIGIN, BATCH, SAMPLES = 240, 8, 64, 48
# On the log scale, about as far above the recent counts as an outlook may rise.
LARGEST_RISE = 8.0
SCORES = ("next peak", "next week", "next total", "season peak", "season week")
SHARES = ("momentum", "waning", "adaptation", "first_norm", "fit_memory", "telling_repetition")
SIGNED = {"trend": 0.02, "catching_up": 1.0}
# These are set by hand. The scores hardly depend on the turbulence, which is set by the 95% intervals' coverage. The
# others, if fitted, give the waves a share of every season, and so spoil them for real waves.
FIXED = ("turbulence", "repetition_weight", "telling_repetition", "repetition_years")
# Adam's first step and the finite differences, on the scale of `_free`, and the pull toward the starting values.
STEP, DIFFERENCE, PENALTY = 0.12, 0.1, 0.002


class Cases(NamedTuple):
    """`future` is the log counts to come, and `season` those of the season so far and to come, with NaN elsewhere."""

    past: Past
    future: FloatArray
    season: FloatArray
    history: np.ndarray


def final_counts(folder: Path, history: History, headline: Calendar) -> pd.DataFrame | None:
    """Places by periods, as last published. None if the history's periods are too long."""
    if history.folder == SIMULATED:
        rows = simulated_seasons(np.random.default_rng(0))
    else:
        rows = pd.read_csv(folder / history.folder / OBSERVATIONS, dtype={"location": str}, parse_dates=["date"])
    rows = rows[rows["date"] < history.until].dropna(subset=history.signal)
    table = rows.drop_duplicates(["location", "date"], keep="last").pivot(index="date", columns="location")
    table = table[history.signal].clip(lower=0).drop(columns=["US"], errors="ignore")
    days = table.index.diff().median().days
    if days > WEEK.days:
        return table.T if headline.is_named_by_month else None
    weekday = table.index[-1].strftime("%a").upper()
    return (table.resample("ME" if headline.is_named_by_month else f"W-{weekday}").mean() * headline.days / days).T


def cases_of(table: pd.DataFrame, history: History, headline: Calendar) -> Iterator[tuple[FloatArray, ...]]:
    random, periods = np.random.default_rng(0), headline.periods_in(SEASON_DAYS)
    signal = Signal(history.signal, headline.period, unit="rate" if history.is_rate else "count")
    values, months = table.to_numpy(), table.columns.month.to_numpy()
    begins = np.flatnonzero((months == history.first_month) & (np.roll(months, 1) != months))
    is_reported = ~np.isnan(values)
    usable = np.arange(2, values.shape[1] - NEXT_PERIODS[headline.period])
    is_pandemic = (table.columns >= PANDEMIC[0]) & (table.columns < PANDEMIC[1]) & history.is_rate
    chance = (is_reported.any(axis=0) * np.where(is_pandemic, PANDEMIC_WEIGHT, 1.0))[usable]
    for now in random.choice(usable, ORIGINS, p=chance / chance.sum()):
        first = max(now - headline.periods_in(random.choice(YEARS_SEEN) * DAYS_IN_YEAR), 0)
        own = values[is_reported[:, now]]
        own = np.log1p(own / np.array([[signal.one_count(row[first : now + 1])] for row in own]))
        logs = pd.DataFrame(own[:, first : now + 1]).interpolate(axis=1).to_numpy()
        past = past_of(logs, np.zeros(len(logs), int), all_places(logs, headline), headline)
        around = np.pad(own, ((0, 0), (periods, periods)), constant_values=np.nan)[:, now + 1 : now + 1 + 2 * periods]
        began = max(begins[begins <= now + 1], default=-np.inf)
        position = np.arange(-periods, periods) + now + 1 - began
        is_in = (position >= 0) & (position < periods) & (past.years.max() > 1) & (position[periods] < periods)
        chosen = random.permutation(len(logs))[:PLACES_PER_ORIGIN]
        yield tuple(one[chosen] for one in (*past, around[:, periods:], np.where(is_in, around, np.nan)))


def read_cases(folder: Path, headline: Calendar) -> Cases:
    parts = [
        (*case, np.full(len(case[0]), number))
        for number, history in enumerate(HISTORIES)
        if (table := final_counts(folder, history, headline)) is not None
        for case in cases_of(table, history, headline)
    ]
    *past, future, season, history = map(np.concatenate, zip(*parts, strict=True))
    return Cases(Past(*past), future, season, history)


def crps(samples: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """E|X − y| − E|X − X′| ÷ 2, without the bias of few samples. For periods, the ranked probability score."""
    count = samples.shape[1]
    spread = np.sort(samples, axis=1) @ (2.0 * np.arange(count) - count + 1) / (count * (count - 1))
    return np.abs(samples - observed[:, None]).mean(axis=1) - spread


def outcomes(
    cases: Cases, parameters: Parameters, headline: Calendar, samples: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each of `SCORES`, the paths' values and the observed one, which is NaN if too little was reported."""
    periods, ahead = cases.future.shape[1], NEXT_PERIODS[headline.period]
    seasonal = seasonal_chance(cases.past, parameters, np.isfinite(cases.season).sum(axis=1) > 0)
    paths = continued(
        cases.past, np.empty((len(seasonal), 0, samples), np.float32), periods, headline, parameters, seasonal
    )
    paths = np.minimum(paths, cases.past.recent.max(axis=1)[:, None, None].astype(np.float32) + LARGEST_RISE)
    future, is_whole = cases.future[:, :ahead], 0 * cases.future[:, :ahead].sum(axis=1)
    yield paths[:, :ahead].max(axis=1), future.max(axis=1)
    yield paths[:, :ahead].argmax(axis=1), np.where(future.any(axis=1), future.argmax(axis=1), np.nan) + is_whole
    yield np.log1p(np.expm1(paths[:, :ahead]).sum(axis=1)), np.log1p(np.expm1(future).sum(axis=1))
    known = np.nan_to_num(cases.season, nan=-1.0)
    is_whole = np.where((known >= 0).sum(axis=1) > 0.75 * periods, 0.0, np.nan)
    paths[known[:, periods:] < 0] = -1
    so_far, highest = known[:, :periods].max(axis=1, keepdims=True), paths.max(axis=1)
    yield np.maximum(highest, so_far), known.max(axis=1) + is_whole
    when = np.where(highest > so_far, periods + paths.argmax(axis=1), known[:, :periods].argmax(axis=1)[:, None])
    yield when, np.where(known.max(axis=1) > 0, known.argmax(axis=1), np.nan) + is_whole


def scores(cases: Cases, parameters: Parameters, headline: Calendar, samples: int = SAMPLES) -> FloatArray:
    return np.array([crps(*pair) for pair in outcomes(cases, parameters, headline, samples)]).T


def some(cases: Cases, rows: np.ndarray) -> Cases:
    return Cases(Past(*(one[rows] for one in cases.past)), *(one[rows] for one in cases[1:]))


def _free(parameters: Parameters) -> tuple[list[str], FloatArray]:
    """The parameters' names, and their values on a scale without bounds."""
    names = [*Dynamics._fields * 2, *Parameters._fields[2:]]
    pairs = zip(names, [*parameters.seasonal, *parameters.waves, *parameters[2:]], strict=True)
    return names, np.array([x / SIGNED[n] if n in SIGNED else logit(x) if n in SHARES else np.log(x) for n, x in pairs])


def _bounded(names: list[str], free: FloatArray) -> Parameters:
    pairs, size = zip(names, free, strict=True), len(Dynamics._fields)
    values = [
        float(f"{x * SIGNED[n] if n in SIGNED else expit(x) if n in SHARES else np.exp(x):.3g}") for n, x in pairs
    ]
    return Parameters(Dynamics(*values[:size]), Dynamics(*values[size : 2 * size]), *values[2 * size :])


def fitted(cases: Cases, parameters: Parameters, headline: Calendar, steps: int) -> Parameters:
    """Adam, on finite differences over batches of cases. Each score counts relative to its history's mean."""
    random, (names, start) = np.random.default_rng(0), _free(parameters)
    usual = pd.DataFrame(scores(cases, parameters, headline)).groupby(cases.history)
    weights = np.nan_to_num(
        (1 / usual.transform("mean") / usual.transform(lambda one: one.notna().mean())).to_numpy(), posinf=0
    )
    chance = np.array([one.weight for one in HISTORIES])[cases.history] / np.bincount(cases.history)[cases.history]
    free, mean, square = start.copy(), np.zeros(len(start)), np.zeros(len(start))
    for step in range(1, steps + 1):
        rows = random.choice(len(chance), BATCH * len(HISTORIES), p=chance / chance.sum())
        batch, moves = some(cases, rows), DIFFERENCE * random.choice([-1, 1], len(free))
        # Another number of samples has other draws, so that no one set of them is fitted to.
        samples = SAMPLES + step % 16
        losses = [
            np.nansum(scores(batch, _bounded(names, point), headline, samples) * weights[rows]) / weights[rows].size
            for point in (free, *(free + np.diag(moves)))
        ]
        gradient = (np.array(losses[1:]) - losses[0]) / moves + PENALTY * (free - start)
        mean, square = 0.8 * mean + 0.2 * gradient, 0.95 * square + 0.05 * gradient**2
        direction = mean / (1 - 0.8**step) / (np.sqrt(square / (1 - 0.95**step)) + 1e-4)
        free -= STEP * (1 - step / (steps + 1)) * direction * ~np.isin(names, FIXED)
    return _bounded(names, free)


def summary(cases: Cases, parameters: Parameters, headline: Calendar) -> pd.DataFrame:
    columns = {}
    for name, (samples, observed) in zip(SCORES, outcomes(cases, parameters, headline, 200), strict=True):
        columns[name] = crps(samples, observed)
        if not name.endswith("week"):
            lower, upper, count = np.expm1([*np.quantile(samples, [0.025, 0.975], axis=1), observed]).round()
            columns[f"{name} 95%"] = ((lower <= count) & (count <= upper)) + 0 * observed
    names = np.array([f"{one.folder} {one.signal}" for one in HISTORIES])
    return pd.DataFrame(columns).groupby(names[cases.history]).mean().round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--period", choices=list(PARAMETERS), default="week")
    parser.add_argument("--steps", type=int, default=60)
    args = parser.parse_args()
    headline, parameters = CALENDARS[args.period], PARAMETERS[args.period]
    cases = read_cases(args.folder, headline)
    if args.steps:
        parameters = fitted(cases, parameters, headline, args.steps)
    print(summary(cases, parameters, headline).to_string(), parameters, sep="\n")


if __name__ == "__main__":
    main()
