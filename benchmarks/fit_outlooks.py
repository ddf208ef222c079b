"""Trains the outlooks' network and rewrites its weights, or scores it on seasons that it was not trained on.

    python -m benchmarks.fit_outlooks FOLDER [--period month] [--held-out]

FOLDER holds the histories named in `outlook_cases.HISTORIES`, each as `benchmarks.replay` reads it. Most of the
training is on simulations.

With `--held-out`, the odd years' respiratory seasons are forecast by a network trained without those years, and so are
the even years'. That is from final counts, with no short-term forecast, from November to March. `week` is the ranked
probability score of the peak's week. `uniform` is that of equal chances for the highest week so far and each to come,
and `climatology` that of the same weeks, weighted by how near they are to the earlier seasons' peaks.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from benchmarks.outlook_cases import (
    HISTORIES,
    Cases,
    cases_at,
    cases_of_few,
    joined,
    real_cases,
    real_table,
    remainder_of,
    season_span,
    simulated_cases,
)
from benchmarks.outlook_training import trained_on
from forecaster.core import CALENDARS, QUANTILE_LEVELS, Calendar, FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR, WEEK
from forecaster.core.outlooks import NEXT_PERIODS, Season
from forecaster.core.targets import NORMAL_SCORES
from forecaster.evaluate.outlooks.network import Network, continued, weights_file
from forecaster.evaluate.outlooks.periods import stated_days
from forecaster.evaluate.scores import covered, weighted_interval_score

SIMULATIONS, STEPS, MEMBERS, REAL_SHARE = {"week": 6000, "month": 3000}, {"week": 7000, "month": 4000}, 4, 0.15
WINTER_MONTHS, WEEKS_BETWEEN_ORIGINS, SEASONS_SEEN = (11, 12, 1, 2, 3), 3, {"2": 2.6, "all": 12.0}
# Weeks 40 to 20, the customary season.
WINTER, YEAR_WEEKS = Season((10, 1), (5, 20)), DAYS_IN_YEAR / WEEK.days
# Measures against COVID-19 left this year without a season.
NO_SEASON = 2020
# In weeks: the standard deviation of the climatology about an earlier peak.
CLIMATOLOGY_SD = 3.0


def trained(cases: Cases, is_used: np.ndarray, headline: Calendar, members: int) -> Network:
    is_simulated = cases.history < 0
    is_real = is_used & ~is_simulated
    chances = REAL_SHARE * is_real / is_real.sum() + (1 - REAL_SHARE) * is_simulated / is_simulated.sum()
    networks = [trained_on(cases, chances, headline, STEPS[headline.period], seed) for seed in range(members)]
    return Network(*map(np.stack, zip(*networks, strict=True)))


def ranked_probability_score(weights: FloatArray, position: np.ndarray) -> FloatArray:
    so_far = weights.cumsum(axis=1) / weights.sum(axis=1, keepdims=True)
    return ((so_far - (np.arange(weights.shape[1]) >= position[:, None])) ** 2).sum(axis=1)


def season_scores(cases: Cases, earlier_peaks: FloatArray, network: Network) -> pd.DataFrame:
    """`earlier_peaks` is shaped (series, seasons), in weeks after the origin, and NaN where there was none."""
    rest, outcome = remainder_of(cases, *season_span(cases, WEEK), 0, WEEK)
    scores = np.linspace(NORMAL_SCORES[0], NORMAL_SCORES[-1], 99, dtype=np.float32)
    after, year, rows = continued(rest, scores[:, None], WEEK, network), WEEK.per_year, np.arange(len(cases.year))
    highest_at = year - 1 - rest.highest_age[:, 0]
    weights = np.pad(after.passed * after.timing[..., 0], ((0, 0), (year, 0)))
    possible = np.pad(1.0 * rest.is_inside, ((0, 0), (year, 0)))
    weights[rows, highest_at], possible[rows, highest_at] = 1 - after.passed[:, 0], 1
    apart = np.arange(possible.shape[1])[:, None] - (year - 1) - earlier_peaks[:, None]
    usual = np.nansum(np.exp(-0.5 * (apart / CLIMATOLOGY_SD) ** 2), axis=2) + 0.01
    position = np.where(outcome.peak > rest.highest[:, 0], year + outcome.position, highest_at)
    levels = 1 - (1 - QUANTILE_LEVELS) / after.passed
    sizes = np.array(
        [np.interp(own, ndtr(scores), peaks, left=0) for own, peaks in zip(levels, after.peaks[..., 0], strict=True)]
    )
    sizes, peak = np.maximum(sizes, rest.highest), np.maximum(outcome.peak, rest.highest[:, 0])
    columns = {
        "week": ranked_probability_score(weights, position),
        "uniform": ranked_probability_score(possible, position),
        "climatology": ranked_probability_score(possible * usual, position),
        "size_log_wis": weighted_interval_score(peak, sizes, QUANTILE_LEVELS),
        "size_covered_95": covered(peak, sizes, QUANTILE_LEVELS, 95),
    }
    return pd.DataFrame(columns)[~np.isnan(peak)]


def held_out_scores(folder: Path, networks: list[Network]) -> Iterator[pd.DataFrame]:
    """The first network has not seen the even years, nor the second the odd ones."""
    for history in HISTORIES:
        if history.has_winters and (table := real_table(folder, history, WEEK)) is not None:
            years = table.columns.year - (table.columns.month < 8)
            for now in range(WEEK.per_year, table.shape[1] - NEXT_PERIODS[WEEK.period], WEEKS_BETWEEN_ORIGINS):
                own = table[table.iloc[:, now].notna()]
                if table.columns[now].month not in WINTER_MONTHS or years[now] == NO_SEASON or own.empty:
                    continue
                for name, years_seen in SEASONS_SEEN.items():
                    cases = cases_at(own, history.is_rate, now, years_seen, WEEK)
                    cases.season_days[:], cases.midseason[:] = stated_days(WINTER)
                    peaks = [
                        np.where(counts.any(axis=1), counts.argmax(axis=1) + weeks[0] - now + ago * YEAR_WEEKS, np.nan)
                        for ago in range(1, int(years_seen) + 1)
                        if len(weeks := np.flatnonzero(years == years[now] - ago))
                        for counts in [np.nan_to_num(own.to_numpy()[:, weeks])]
                    ]
                    scores = season_scores(cases, np.transpose(peaks), networks[years[now] % 2])
                    yield scores.assign(history=f"{history.folder} {history.signal}", seasons_seen=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--period", choices=list(STEPS), default=WEEK.period)
    parser.add_argument("--held-out", action="store_true", help="of weeks only; the weights stay as they are")
    args = parser.parse_args()
    headline = WEEK if args.held_out else CALENDARS[args.period]
    simulations, seeded = SIMULATIONS[headline.period], np.random.default_rng
    cases = joined(
        [
            *simulated_cases(simulations, headline, seeded(0)),
            *real_cases(args.folder, headline, seeded(1)),
            *cases_of_few(simulations // 8, headline, seeded(2)),
        ]
    )
    if args.held_out:
        networks = [trained(cases, cases.year % 2 != parity, WEEK, 1) for parity in range(2)]
        rows = pd.concat(held_out_scores(args.folder, networks))
        for keys in (["history", "seasons_seen"], ["seasons_seen"]):
            print(rows.groupby(keys).mean(numeric_only=True).round(3).to_string(), end="\n\n")
    else:
        network = trained(cases, np.ones(len(cases.year), bool), headline, MEMBERS)
        np.savez(weights_file(headline.period), allow_pickle=False, **network._asdict())


if __name__ == "__main__":
    main()
