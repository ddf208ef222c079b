"""Replays a forecast hub's history through the origin loop, in memory, and scores it beside the hub's reference.

    python -m benchmarks.replay FOLDER [--cache DIR] [--refit MODEL ...] [--only MODEL ...] [--horizon N]

FOLDER holds:

    observations.csv.gz   as_of, location, date, a column of new counts for each signal, population
    targets.csv.gz        signal, location, origin, target_end_date, observed
    peers.csv.gz          model, signal, location, origin, target_end_date, wis, log_wis
    forecaster.toml       optional: how to read the observations
    scoring.json          optional: the reference among the peers, if not `hub-ensemble`; its levels and log offset

With `--cache`, each family's uncalibrated forecasts are kept in DIR, so a change to calibration or weighting needs no
refit. Name a model with `--refit` after changing it. With `--horizon`, a second table gives the ensemble's coverage at
each horizon, against the newest version of the observations.
"""

import argparse
import hashlib
import json
import pickle
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from forecaster.core import CALENDARS, QUANTILE_LEVELS
from forecaster.core.forecasts import OriginResult
from forecaster.core.jobs import run_in_turn
from forecaster.core.model import ENSEMBLE, Answer, Family, Task
from forecaster.core.observed import observed_in
from forecaster.data.delivery import Delivery
from forecaster.evaluate.scores import covered, log_weighted_interval_score, weighted_interval_score
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore
from forecaster.run.model_set import ModelSet, model_set
from forecaster.settings import load_settings
from forecaster.sources import SourceSettings, fetch

TARGET = ["signal", "location", "origin", "target_end_date"]
KEY_COLUMNS = ("location", "date", "as_of", "population")
OBSERVATIONS = "observations.csv.gz"


@dataclass(frozen=True)
class Replay:
    """A row for each forecast of a week or a month, with its quantiles. `newest` has the last version's values."""

    rows: pd.DataFrame
    quantiles: np.ndarray
    newest: pd.DataFrame


def read(path: Path, dates: list[str]) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"location": str}, keep_default_na=False, na_values=[""], parse_dates=dates)


def rules_of(folder: Path) -> dict[str, Any]:
    return json.loads((folder / "scoring.json").read_text()) if (folder / "scoring.json").exists() else {}


def settings_of(folder: Path) -> SourceSettings:
    if (folder / "forecaster.toml").exists():
        (source,) = load_settings(folder, environment={}).sources.values()
        return source
    names = [name for name in pd.read_csv(folder / OBSERVATIONS, nrows=0) if name not in KEY_COLUMNS]
    signals = {name: {"column": name, "counts": "new"} for name in names}
    return SourceSettings.model_validate({"url": OBSERVATIONS, "signals": signals} | {key: key for key in KEY_COLUMNS})


def narrowed(delivery: Delivery, places: int | None, history_weeks: int | None) -> Delivery:
    """To some evenly spaced places, or to some weeks before the first origin."""
    rows, locations = delivery.observations, sorted(delivery.locations, key=lambda place: place.code)
    if places:
        locations = locations[:: len(locations) // places][:places]
        rows = rows[rows["location"].isin([place.code for place in locations])]
    if history_weeks:
        rows = rows[rows["date"] > rows["as_of"].min() - timedelta(weeks=history_weeks)]
    return replace(delivery, observations=rows.reset_index(drop=True), locations=tuple(locations))


def replay(
    delivery: Delivery, source: SourceSettings, models: ModelSet | None = None, of_nowcasts: bool = False
) -> Replay:
    """Forecast from each day that brought a version, as `forecaster backfill --each-version` does."""
    today = delivery.observations["as_of"].max().date() + timedelta(days=1)
    store = MemoryStore(delivery, today)
    history = store.history
    loop = OriginLoop("replay", store, history, models or model_set(source), source.options(), run_in_turn)
    origins = [history.origin_on(day, today) for day in history.version_days(today)]
    rows_of = _nowcast_rows if of_nowcasts else _headline_rows
    parts = [part for _, result in loop.forecast(origins, show_warm_up=False) for part in rows_of(result)]
    newest = [
        pd.DataFrame({"target_end_date": one.calendar.dates(one.start, len(one.values))}).assign(
            signal=one.signal.name, location=one.location.code, observed=observed_in(one)[one.calendar.headline.period]
        )
        for one in store.read_archive(origins).snapshot(today, history.versions[-1].id).series
    ]
    rows, quantiles = zip(*parts, strict=True)
    return Replay(pd.concat(rows, ignore_index=True), np.concatenate(quantiles), pd.concat(newest).dropna())


def _headline_rows(result: OriginResult) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    headline = {one.signal.name: one.calendar.headline.period for one in result.snapshot.series}
    for forecasts in result.forecasts:
        if forecasts.period == headline[forecasts.signal]:
            columns, quantiles = forecasts.as_rows()
            yield pd.DataFrame(columns).assign(origin=pd.Timestamp(result.snapshot.origin)), quantiles


def _nowcast_rows(result: OriginResult) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    for one in result.nowcasts:
        if not CALENDARS[one.period].has_weekdays:
            columns = {"location": np.array(one.locations)[one.location], "target_end_date": one.end_date}
            rows = pd.DataFrame(columns).assign(signal=one.signal, model=ENSEMBLE, horizon=one.horizon)
            yield rows.assign(origin=pd.Timestamp(result.snapshot.origin)), one.quantiles


def cached(models: ModelSet, folder: Path, refit: Collection[str]) -> ModelSet:
    """The same models, each of which is fitted once to the same data, and keeps its answer."""
    folder.mkdir(parents=True, exist_ok=True)

    def fit(family: Family, task: Task) -> Answer:
        seen = [(one.key, one.values.tobytes()) for one in (*task.snapshot.series, *task.other_sources)]
        path = folder / hashlib.sha256(repr((task.snapshot.origin, task.models, seen)).encode()).hexdigest()
        if path.exists() and not set(refit) & {"all", *task.models}:
            return pickle.loads(path.read_bytes())
        fits = [replace(one, parameters={}, reproduction_numbers={}, fitted=None) for one in family.fit(task).fits]
        path.write_bytes(pickle.dumps(Answer(fits)))
        return Answer(fits)

    return replace(models, families=tuple(replace(one, fit=partial(fit, one)) for one in models.families))


def scored(
    made: Replay, observed: pd.DataFrame, levels: np.ndarray = QUANTILE_LEVELS, offset: float = 1
) -> pd.DataFrame:
    """The forecasts that `observed` has a row for, with its columns and their scores."""
    rows = made.rows.reset_index().merge(observed)
    quantiles = made.quantiles[rows.pop("index")][:, np.isin(QUANTILE_LEVELS.round(3), levels.round(3))]
    values = rows["observed"].to_numpy(float)
    return rows.assign(
        wis=weighted_interval_score(values, quantiles, levels),
        log_wis=log_weighted_interval_score(values / offset, quantiles / offset, levels),
        cover_50=covered(values, quantiles, levels, 50),
        cover_95=covered(values, quantiles, levels, 95),
    )


def beside_reference(made: Replay, folder: Path) -> pd.DataFrame:
    """A row for each model and target of the hub, with the reference's scores beside ours."""
    rules = rules_of(folder)
    peers = read(folder / "peers.csv.gz", TARGET[2:])
    hub = peers[peers["model"] == rules.get("ensemble", "hub-ensemble")][[*TARGET, "wis", "log_wis"]]
    hub = hub.merge(read(folder / "targets.csv.gz", TARGET[2:])[[*TARGET, "observed"]])
    hub = hub[hub["location"].isin(made.rows["location"])].rename(columns={"wis": "hub_wis", "log_wis": "hub_log_wis"})
    hub["targets"] = hub.groupby("signal")["signal"].transform("size")
    return scored(made, hub, np.array(rules.get("levels", QUANTILE_LEVELS)), rules.get("offset", 1))


def leaderboard(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["signal", "model"])
    total = groups.sum(numeric_only=True)
    return pd.DataFrame(
        {
            "answered": groups.size() / groups["targets"].first(),
            "log_vs_hub": total["log_wis"] / total["hub_log_wis"],
            "wis_vs_hub": total["wis"] / total["hub_wis"],
            "cover_50": groups["cover_50"].mean(),
            "cover_95": groups["cover_95"].mean(),
        }
    ).round(3)


def by_horizon(made: Replay) -> pd.DataFrame:
    rows = scored(made, made.newest)
    summary = rows[rows["model"] == ENSEMBLE].groupby(["signal", "horizon"])[["log_wis", "cover_50", "cover_95"]]
    return summary.mean().round(3).assign(n=summary.size())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--refit", nargs="+", default=[], help="fit these models' families anew; 'all' for every one")
    parser.add_argument("--only", nargs="+", help="run only these models, `flat` and `baseline`")
    parser.add_argument("--horizon", type=int, help="forecast this many weeks or months ahead")
    parser.add_argument("--places", type=int, help="keep only this many places")
    parser.add_argument("--history-weeks", type=int, help="keep only this much history before the first origin")
    args = parser.parse_args()
    source = settings_of(args.folder).model_copy(update={"models": args.only, "horizon": args.horizon})
    delivery = fetch(source, args.folder)
    assert delivery is not None
    variant = f"{args.folder.name}-{args.places}-{args.history_weeks}-{args.horizon}"
    models = cached(model_set(source), args.cache / variant, args.refit) if args.cache else None
    made = replay(narrowed(delivery, args.places, args.history_weeks), source, models)
    print(leaderboard(beside_reference(made, args.folder)).sort_values(["signal", "log_vs_hub"]).to_string())
    if args.horizon:
        print(by_horizon(made).to_string())


if __name__ == "__main__":
    main()
