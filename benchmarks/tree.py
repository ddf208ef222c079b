"""Forecasts JHU's US counties and their states with the tree of places and without it, and scores both.

    python -m benchmarks.tree FILE [--states NAME ...] [--first DAY] [--origins N] [--only MODEL ...] [--cache DIR]

FILE is JHU's time_series_covid19_confirmed_US.csv, packed or not. Without `--states`, all are taken. The origins are a
week apart. Both runs forecast the same series from the same fits. Without the tree, a
state is forecast from its own summed counts alone.

`log_wis` and `wis` are the tree's scores over those without it. `gap` is how far a parent's weekly median lies from
that of the summed sample paths of the counties in it, which are drawn anew with another seed.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.replay import Replay, cached, scored
from forecaster.core.forecasts import Forecasts, OriginResult
from forecaster.core.jobs import run_in_turn
from forecaster.core.model import ENSEMBLE
from forecaster.core.observed import observed_in
from forecaster.core.tree import places_within
from forecaster.data.delivery import Delivery
from forecaster.evaluate.paths import correlation_between_places, sample_paths
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore
from forecaster.run.model_set import model_set
from forecaster.sources import SourceSettings, fetch

SAMPLES = 4000
HISTORY = timedelta(weeks=40)
# Enough for the farthest target to be observed.
AFTERWARDS = timedelta(weeks=7)


def forecast(
    delivery: Delivery, source: SourceSettings, days: Sequence[date], cache: Path, uses_tree: bool
) -> pd.DataFrame:
    """The ensemble's scored forecasts from some origins."""
    rows, today = delivery.observations, days[-1] + AFTERWARDS
    rows = rows[rows["date"].between(pd.Timestamp(days[0] - HISTORY), pd.Timestamp(today))]
    store = MemoryStore(replace(delivery, observations=rows), today)
    options = replace(source.options(), uses_tree=uses_tree)
    loop = OriginLoop("tree", store, store.history, cached(model_set(source), cache, ()), options, run_in_turn)
    origins = [store.history.origin_on(day, today) for day in days]
    parts = [part for _, result in loop.forecast(origins, show_warm_up=False) for part in _ensemble_rows(result)]
    observed = [
        pd.DataFrame({"target_end_date": one.calendar.dates(one.start, len(values)), "observed": values}).assign(
            location=one.location.code, period=period, level="parents" if one.location.is_total else "counties"
        )
        for one in store.read_archive(origins).snapshot(today, store.history.versions[-1].id).series
        for period, values in observed_in(one).items()
    ]
    keys, quantiles = zip(*parts, strict=True)
    made = Replay(pd.concat(keys, ignore_index=True), np.concatenate(quantiles), pd.concat(observed).dropna())
    return scored(made, made.newest)


def _ensemble_rows(result: OriginResult) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    for forecasts in result.forecasts:
        columns, quantiles = forecasts.as_rows()
        own, gaps = columns["model"] == ENSEMBLE, _gaps(result, forecasts) if forecasts.period == "week" else np.nan
        yield pd.DataFrame(columns)[own].assign(gap=gaps), quantiles[own]


def _gaps(result: OriginResult, forecasts: Forecasts) -> np.ndarray:
    assert forecasts.quantiles is not None
    by_code = {one.location.code: one for one in result.snapshot.series}
    series, codes = [by_code[code] for code in forecasts.locations], np.array(forecasts.locations)[forecasts.location]
    correlation, gaps = correlation_between_places(series), np.full(len(codes), np.nan)
    for parent, within in places_within(one.location for one in series).items():
        rows = np.isin(codes, [code for code in within if not by_code[code].location.is_total])
        quantiles, horizon = forecasts.quantiles[-1][rows], forecasts.horizon[rows]
        paths = sample_paths(quantiles, codes[rows].tolist(), horizon, SAMPLES, between_places=correlation, seed=1)
        for target in np.flatnonzero(codes == parent):
            summed = np.median(paths[forecasts.end_date[rows] == forecasts.end_date[target]].sum(axis=0))
            gaps[target] = abs(forecasts.median[-1, target] - summed) / max(summed, 1.0)
    return gaps


def compared(with_tree: pd.DataFrame, without: pd.DataFrame) -> pd.DataFrame:
    tree, flat = (rows.groupby(["period", "level"]) for rows in (with_tree, without))
    return pd.DataFrame(
        {
            "n": tree.size(),
            **{score: tree[score].sum() / flat[score].sum() for score in ("log_wis", "wis")},
            "cover_95": tree["cover_95"].mean(),
            "cover_95_without": flat["cover_95"].mean(),
            "largest_gap": tree["gap"].max(),
            "largest_gap_without": flat["gap"].max(),
        }
    ).round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--states", nargs="+", help="keep only these states")
    parser.add_argument("--first", type=date.fromisoformat, default=date(2020, 7, 5), help="the first origin")
    parser.add_argument("--origins", type=int, default=17, help="the number of weekly origins")
    parser.add_argument("--only", nargs="+", help="run only these models, `flat` and `baseline`")
    parser.add_argument("--cache", type=Path, help="keep the fits here; use one folder for one choice of the above")
    args = parser.parse_args()
    given = {"locations": args.states, "models": args.only, "signals": {"cases": {}}}
    source = SourceSettings.model_validate(
        {"preset": "jhu-us", "url": str(args.file), "parent": "Province_State"} | given
    )
    delivery = fetch(source, Path())
    assert delivery is not None
    days = [args.first + timedelta(weeks=week) for week in range(args.origins)]
    with TemporaryDirectory() as scratch:
        cache = args.cache or Path(scratch)
        without, with_tree = (forecast(delivery, source, days, cache, uses_tree) for uses_tree in (False, True))
    print(compared(with_tree, without).to_string())


if __name__ == "__main__":
    main()
