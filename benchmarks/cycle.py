"""Times the whole cycle on JHU's countries, beside statsforecast's AutoARIMA on the same series and cores.

    python -m benchmarks.cycle [--release] [--growth] [--peer-python PYTHON] [--keep DIR]

A first run is followed by the timed cycle, which reads the files with one more day. It is repeated from copies, and the
median is given. `--release` lets the first release take turns with this one. `--growth` also runs five weeks of daily
cycles on a tenth of the places, of which the last gives the database's lasting growth.

It needs the extras `dev` and `benchmarks`, and the JHU files under FORECASTER_REFERENCE_DATA.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

from benchmarks.sites import CORES, ROOT, Site, first_release, publish, reference_data

# The last date of the timed cycle's files. It is a Saturday, so that cycle also scores a week.
LAST = date(2021, 7, 31)
ONE_DAY = timedelta(days=1)
GROWTH_WEEKS = 5
TURNS = 3


def publish_countries(site: Site, last: date) -> None:
    for source in reference_data("sources", "jhu").glob("*.csv"):
        publish(source, site.folder / "jhu" / source.name, last)


def started(folder: Path, code: Path, last: date, locations: Sequence[str] = ()) -> Site:
    shutil.rmtree(folder, ignore_errors=True)
    site = Site(folder, code)
    publish_countries(site, last)
    chosen = f"locations = {json.dumps(locations)}" if locations else ""
    (folder / "forecaster.toml").write_text(f'[sources.world]\npreset = "jhu"\nurl = "jhu"\n{chosen}\n')
    return site


def peer_seconds(site: Site, python: str) -> float:
    counts = site.sql(
        "SELECT signal || ' ' || location AS unique_id, date, value FROM observations WHERE signal != 'recovered'"
    ).astype({"date": "datetime64[s]"})
    totals = counts.groupby(["unique_id", pd.Grouper(key="date", freq="W-SAT")])["value"].sum(min_count=7).dropna()
    file = site.folder / "weeks.csv"
    np.log1p(totals.clip(lower=0)).rename("y").rename_axis(["unique_id", "ds"]).to_csv(file)
    command = [python, str(Path(__file__).with_name("autoarima.py")), str(file), str(CORES)]
    single_threaded = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return float(subprocess.run(command, env=single_threaded, check=True, stdout=subprocess.PIPE).stdout)


def lasting_growth(folder: Path, places: Sequence[str]) -> float:
    """In kB for each series and day."""
    days = [LAST - timedelta(days=before) for before in range(7 * GROWTH_WEEKS, -1, -1)]
    site, sizes = started(folder, ROOT, days[0], places), []
    for day in days:
        publish_countries(site, day)
        site.run()
        sizes.append(site.database_bytes())
    return (sizes[-1] - sizes[-8]) / 7 / site.series() / 1000


def measure(folder: Path, peer_python: str, with_release: bool, with_growth: bool) -> dict[str, float]:
    codes = {"this": ROOT} | ({"release": first_release(folder)} if with_release else {})
    figures, sites = {"cores": float(CORES)}, {}
    for name, code in codes.items():
        # Numba compiles once for an installation, which is no part of a run.
        started(folder / name, code, LAST, ["Malaysia"]).run()
        sites[name] = started(folder / name, code, LAST - ONE_DAY)
        figures[f"{name}_first_seconds"] = sites[name].run().seconds
        publish_countries(sites[name], LAST)
    turns = [{name: site.copy("after").run() for name, site in sites.items()} for _ in range(TURNS)]
    after = Site(folder / "this-after")
    figures |= {"series": after.series(), "autoarima_seconds": peer_seconds(after, peer_python)}
    for name in sites:
        figures[f"{name}_seconds"] = median(turn[name].seconds for turn in turns)
        figures[f"{name}_over_autoarima"] = figures[f"{name}_seconds"] / figures["autoarima_seconds"]
        figures[f"{name}_peak_megabytes"] = max(turn[name].peak_megabytes for turn in turns)
    figures["growth_kb_per_series"] = (after.database_bytes() - sites["this"].database_bytes()) / after.series() / 1000
    figures["report_megabytes"] = after.report_megabytes()
    if with_growth:
        places = after.sql("SELECT DISTINCT location FROM series ORDER BY location")["location"].tolist()
        figures["lasting_growth_kb_per_series"] = lasting_growth(folder / "growth", places[5::10])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--release", action="store_true")
    parser.add_argument("--growth", action="store_true")
    parser.add_argument("--peer-python", default=sys.executable, help="the Python that has statsforecast")
    parser.add_argument("--keep", type=Path, help="work in this folder and keep it")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        figures = measure(folder, arguments.peer_python, arguments.release, arguments.growth)
    print(json.dumps({name: round(value, 3) for name, value in figures.items()}, indent=2))


if __name__ == "__main__":
    main()
