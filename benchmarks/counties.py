"""Runs this release beside the first on JHU's 3,339 US counties, each with the settings that its `init` writes.

    python -m benchmarks.counties [--keep DIR] [--only PART ...]

Each release makes a first run, and then a daily cycle on the file with one more day. The parts are:

    this      this release on all the counties
    release   the first release, from this clone's history, which takes a quarter of an hour
    tenth     a tenth of the counties, in whole states, with the same `detail`
    dask      the daily cycle of `this` again, on a loopback cluster
    growth    five weeks of daily cycles on the tenth, of which the last gives the database's lasting growth

It needs the extra `dev`, and the file under FORECASTER_REFERENCE_DATA.
"""

import argparse
import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from dataclasses import asdict
from datetime import date, timedelta
from pathlib import Path

from benchmarks.sites import CORES, ROOT, Site, first_release, loopback_cluster, publish, reference_data

PARTS = ("this", "release", "tenth", "dask", "growth")
# The last date of the timed cycle's file. It is a Saturday, so that cycle also scores a week.
LAST = date(2020, 11, 21)
ONE_DAY = timedelta(days=1)
# They have 333 of the file's rows.
TENTH = ("Florida", "Maine", "Nebraska", "Ohio", "Oregon", "New Jersey")
FEW_STATES = ("Delaware", "Hawaii", "Rhode Island")
GROWTH_WEEKS = 5
COMPARED_VIEWS = ("forecasts", "scores", "leaderboard", "outlooks", "alerts", "wave_predictions")

Figures = dict[str, float]


def publish_counties(site: Site, last: date, states: Collection[str]) -> None:
    """Of some states, or with none named, of all."""
    source = reference_data("sources", "jhu_us", "time_series_covid19_confirmed_US.csv.gz")
    publish(source, site.folder / "counties.csv", last, lambda row: not states or row["Province_State"] in states)


def started(folder: Path, code: Path, last: date, states: Collection[str] = ()) -> Site:
    shutil.rmtree(folder, ignore_errors=True)
    site = Site(folder, code)
    publish_counties(site, last, states)
    # So few counties leave it open whether the counts are running totals.
    site.command("init", "counties.csv", *(["--counts", "cumulative"] if states == FEW_STATES else []))
    if states == TENTH:
        # Or it would be timed with more detail than the whole.
        with (folder / "forecaster.toml").open("a") as settings:
            settings.write('detail = "headline"\n')
    return site


def two_runs(folder: Path, code: Path, states: Collection[str] = ()) -> Figures:
    """It leaves a copy of the folder from before the daily cycle."""
    # Numba compiles once for an installation, which is no part of a run.
    started(folder, code, LAST, FEW_STATES).run()
    site = started(folder, code, LAST - ONE_DAY, states)
    first = site.run()
    publish_counties(site, LAST, states)
    before = site.copy("before").database_bytes()
    daily, series = site.run(), site.series()
    return {
        "series": series,
        **{f"first_{name}": value for name, value in asdict(first).items()},
        **{f"daily_{name}": value for name, value in asdict(daily).items()},
        "first_database_megabytes": before / 1e6,
        "growth_kb_per_series": (site.database_bytes() - before) / series / 1000,
        "report_megabytes": site.report_megabytes(),
        "no_news_seconds": site.run().seconds,
    }


def on_dask(folder: Path) -> Figures:
    local, site = Site(folder / "this"), Site(folder / "this-before").copy("dask")
    with loopback_cluster() as cluster:
        # The workers load the models in a run that is not timed.
        started(folder / "spare", ROOT, LAST, FEW_STATES).run(cluster)
        cost = site.run(cluster)
    newest = f"WHERE origin >= '{LAST - timedelta(weeks=1)}'"
    queries = (f"SELECT * FROM {view} {'' if view == 'leaderboard' else newest}" for view in COMPARED_VIEWS)
    return asdict(cost) | {
        "share_of_cpu_in_main": cost.main_cpu_seconds / cost.cpu_seconds,
        "results_are_the_same": all(site.sql(query).equals(local.sql(query)) for query in queries),
    }


def lasting_growth(folder: Path) -> Figures:
    days = [LAST - timedelta(days=before) for before in range(7 * GROWTH_WEEKS, -1, -1)]
    site, sizes, costs = started(folder, ROOT, days[0], TENTH), [], []
    for day in days:
        publish_counties(site, day, TENTH)
        costs.append(site.run())
        sizes.append(site.database_bytes())
    return {
        "growth_kb_per_series": (sizes[-1] - sizes[-8]) / 7 / site.series() / 1000,
        "daily_seconds": sum(cost.seconds for cost in costs[-7:]) / 7,
    }


def measure(folder: Path, parts: Collection[str]) -> Iterator[tuple[str, Figures]]:
    jobs = {
        "this": lambda: two_runs(folder / "this", ROOT),
        "release": lambda: two_runs(folder / "release", first_release(folder)),
        "tenth": lambda: two_runs(folder / "tenth", ROOT, TENTH),
        "dask": lambda: on_dask(folder),
        "growth": lambda: lasting_growth(folder / "growth"),
    }
    figures = {}
    for part in (one for one in PARTS if one in parts):
        figures[part] = own = jobs[part]()
        yield part, own
        if part in ("release", "tenth") and "this" in figures:
            yield f"this_over_{part}", {name: one / own[name] for name, one in figures["this"].items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--keep", type=Path, help="work in this folder and keep it")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, metavar="PART")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part, figures in measure((arguments.keep or Path(scratch)).resolve(), arguments.only):
            rounded = {name: round(value, 3) for name, value in figures.items()}
            print(json.dumps({"part": part, "cores": CORES} | rounded), flush=True)


if __name__ == "__main__":
    main()
