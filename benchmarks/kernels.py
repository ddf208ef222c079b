"""The compiled fits beside their peers, on real windows of JHU's data.

    python -m benchmarks.kernels [--json] [--data FOLDER] [--windows N] [--only MODEL ...]

`speedup` is the peer's CPU time over ours, on one thread, compilation excluded; ours includes making the result
objects. `no_worse` is the share of windows whose loss is at most 0.1% above the peer's; a failed fit of ours is worse.
The robust fit's loss is Tukey's, on the peer's scale; where it ends at the zero curve, that curve is scored.
"""

import argparse
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import scipy_curves, sird_kernel
from forecaster.core import FloatArray
from forecaster.core.calendar import DAY
from forecaster.papers.curves import NoFit, Window, catalogue
from forecaster.papers.curves.bose_einstein import MOSTLY_ZERO
from forecaster.papers.curves.rolling import Outbreak, scheme_for
from forecaster.papers.curves.wave_windows import OFFSET_DAYS
from forecaster.papers.waves import SHORTEST_WAVE_DAYS, find_wave

WINDOWS = 1000
FEWEST_CASES = 100
TOLERANCE = 1.001
PEERS: dict[str, Callable[[Window], Any]] = {
    catalogue.LOGISTIC: scipy_curves.fit_logistic,
    catalogue.GOMPERTZ: scipy_curves.fit_gompertz,
    catalogue.RICHARDS: scipy_curves.fit_richards,
    catalogue.LEAST_SQUARES: scipy_curves.fit_least_squares,
    catalogue.BOSE_EINSTEIN: scipy_curves.fit_bose_einstein,
}
SIRD = "sird_gpfa"


def jhu_waves(reference_data: Path, count: int) -> list[FloatArray]:
    """The daily cases of the current wave, for a seeded sample of countries and days with 100 cases in that wave."""
    table = pd.read_csv(reference_data / "sources" / "jhu" / "time_series_covid19_confirmed_global.csv")
    totals = table.drop(columns=["Province/State", "Lat", "Long"]).groupby("Country/Region").sum().to_numpy(float)
    new_cases = np.maximum(np.diff(totals, prepend=0.0), 0.0)
    random = np.random.default_rng(0)
    waves: list[FloatArray] = []
    while len(waves) < count:
        known = new_cases[random.integers(len(totals)), : random.integers(SHORTEST_WAVE_DAYS, totals.shape[1])]
        wave = known[find_wave(known).start :]
        if wave.sum() >= FEWEST_CASES:
            waves.append(wave)
    return waves


def window_for(model: str, wave: FloatArray) -> Window:
    if model == catalogue.BOSE_EINSTEIN:
        return Outbreak(wave, OFFSET_DAYS + np.arange(len(wave) + 1.0), scheme_for(DAY)).smoothed()
    return Window(np.arange(len(wave), dtype=float), wave.cumsum())


def is_no_worse(window: Window, ours: Any, theirs: Any) -> bool:
    if ours == NoFit(MOSTLY_ZERO):
        ours = np.zeros_like
    if isinstance(ours, NoFit):
        return False
    if isinstance(theirs, scipy_curves.RobustFit):
        return theirs.loss(window.y, ours(window.t)) <= TOLERANCE * theirs.loss(window.y, theirs.fitted)
    return bool(((window.y - ours(window.t)) ** 2).sum() <= TOLERANCE * ((window.y - theirs) ** 2).sum())


def measure(model: str, waves: list[FloatArray]) -> dict[str, float]:
    ours, theirs = catalogue.FITTERS[model], PEERS[model]
    windows = [window_for(model, wave) for wave in waves]
    with np.errstate(all="ignore"):
        ours(windows[:2])
        theirs(windows[0])
        started = time.process_time()
        our_fits = ours(windows)
        between = time.process_time()
        their_fits = [theirs(window) for window in windows]
        speedup = (time.process_time() - between) / (between - started)
    return {"speedup": speedup, "no_worse": float(np.mean(list(map(is_no_worse, windows, our_fits, their_fits))))}


def main() -> None:
    default_data = os.environ.get("FORECASTER_REFERENCE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--data", type=Path, default=Path(default_data), help="the folder of reference data")
    parser.add_argument("--windows", type=int, default=WINDOWS, help="windows per curve")
    parser.add_argument("--only", nargs="+", choices=[*PEERS, SIRD], default=[*PEERS, SIRD])
    args = parser.parse_args()
    if not (args.data / "sources" / "jhu").is_dir():
        parser.error(f"{args.data} has no folder sources/jhu with JHU's files: give --data")
    waves = jhu_waves(args.data, args.windows)
    with threadpool_limits(1):
        results = {
            model: sird_kernel.measure(args.data) if model == SIRD else measure(model, waves) for model in args.only
        }
    print(json.dumps(results) if args.json else pd.DataFrame(results).T.round(3).to_string())


if __name__ == "__main__":
    main()
