"""How often the 12-week outlooks held, in hindcasts of JHU's countries over 2020 and 2021.

    python -m benchmarks.outlooks [--every WEEKS] [--only MODEL ...]

It runs the origin loop in memory, as `forecaster backfill` would, on the JHU files under FORECASTER_REFERENCE_DATA.
A phase is the last week's count against the week before: rising or falling by a factor of 1.3, or few below 20.
"""

import argparse
import os
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.core import QUANTILE_LEVELS, Series
from forecaster.core.forecasts import OriginResult
from forecaster.core.jobs import run_in_turn
from forecaster.core.observed import observed_in
from forecaster.core.outlooks import span_outcome
from forecaster.evaluate.scores import score_columns
from forecaster.run.loop import OriginLoop
from forecaster.run.memory_store import MemoryStore
from forecaster.run.model_set import model_set
from forecaster.sources import SourceSettings, fetch

FIRST_ORIGIN, LAST_ORIGIN, TODAY = date(2020, 3, 15), date(2021, 12, 31), date(2024, 1, 1)
CHANGE, FEW = 1.3, 20
SCORES = ["covered_50", "covered_95", "too_low", "log_wis"]


def phase_of(series: Series) -> str:
    before, last = np.append(0, series.headline_totals(2))[-2:]
    if last < FEW:
        return "few"
    return "rising" if last >= CHANGE * before else "falling" if before >= CHANGE * last else "steady"


def scored(result: OriginResult, final: Mapping[tuple[str, str], pd.Series]) -> Iterator[dict[str, object]]:
    known = {one.key: one for one in result.snapshot.series}
    for outlook in (one for one in result.outlooks if one.span == "next"):
        key = outlook.signal, outlook.location
        observed = final[key].reindex(outlook.ends).to_numpy()[None]
        outcome = span_outcome(observed, (TODAY - outlook.ends[-1].item()).days)._asdict()
        for quantity, quantiles in outlook.quantiles.items():
            if not np.isnan(outcome[quantity][0]):
                scores = score_columns(outcome[quantity], quantiles[None], QUANTILE_LEVELS)
                names = {"signal": outlook.signal, "quantity": quantity, "phase": phase_of(known[key])}
                yield names | {"origin": result.snapshot.origin} | {name: scores[name][0] for name in SCORES}


def hindcasts(mirror: Path, weeks: int, models: list[str]) -> pd.DataFrame:
    source = SourceSettings.model_validate({"preset": "jhu", "url": str(mirror), "models": models})
    delivery = fetch(source, mirror)
    assert delivery is not None
    store = MemoryStore(delivery, TODAY)
    store.keeps_outlooks = True
    days = [FIRST_ORIGIN + timedelta(days) for days in range(0, (LAST_ORIGIN - FIRST_ORIGIN).days + 1, 7 * weeks)]
    origins = [store.history.origin_on(day, TODAY) for day in days]
    final = {
        one.key: pd.Series(observed_in(one)["week"], one.calendar.dates(one.start, len(one.values)))
        for one in store.read_archive(origins).snapshot(TODAY, store.history.versions[-1].id).series
    }
    loop = OriginLoop("JHU", store, store.history, model_set(source), source.options(), run_in_turn)
    return pd.DataFrame(
        row for _, result in loop.forecast(origins, show_warm_up=False) for row in scored(result, final)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--every", type=int, default=4, help="the weeks between origins")
    parser.add_argument("--only", nargs="+", default=["pooled", "trend"], help="the ensemble's members")
    args = parser.parse_args()
    mirror = Path(os.environ.get("FORECASTER_REFERENCE_DATA", "../shared/data")).resolve() / "sources" / "jhu"
    rows = hindcasts(mirror, args.every, args.only)
    rows["half_year"] = [f"{day.year} H{1 + day.month // 7}" for day in rows["origin"]]
    for keys in (["signal", "quantity"], ["quantity", "phase"], ["quantity", "half_year"]):
        groups = rows.groupby(keys)
        print(groups[SCORES].mean().round(3).assign(n=groups.size()).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
