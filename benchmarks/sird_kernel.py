"""The GPFA kernel beside the same genetic algorithm in NumPy, on real 7-day windows.

    python -m benchmarks.kernels --only sird_gpfa

The NumPy side is given every advantage that the kernel has: single precision, the same random numbers drawn
beforehand, the same early stop, and arrays over windows and chromosomes in batches that fit the processor's cache.
"""

import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.papers.sird import genetic
from forecaster.papers.sird.equations import BETA, DEATH, RECOVERY, S0, Windows, advance

WINDOWS = 1000
BATCH = 50
REPEATS = 3


def jhu_windows(reference_data: Path, count: int = WINDOWS) -> Windows:
    """A seeded sample of the windows, from April 2020 to July 2021, with 100 active cases and some recoveries."""
    folder = reference_data / "sources" / "jhu"
    cases, recovered, deaths = (
        pd.read_csv(folder / f"time_series_covid19_{name}_global.csv")
        .groupby("Country/Region")
        .sum(numeric_only=True)
        .loc[:, "4/1/20":"7/31/21"]
        for name in ("confirmed", "recovered", "deaths")
    )
    places = pd.read_csv(folder / "UID_ISO_FIPS_LookUp_Table.csv").set_index("Combined_Key")["Population"].dropna()
    parts = []
    for place in cases.index.intersection(places.index):
        removed = np.column_stack([recovered.loc[place], deaths.loc[place]]).astype(float)
        compartments = np.column_stack([cases.loc[place] - removed.sum(axis=1), removed])
        windows = Windows.sliding(compartments, 7, places[place])
        parts.append(windows[(windows.first_active >= 100) & (windows.observed[:, -1, 1] > 0)])
    every = Windows.joined(parts)
    return every[np.random.default_rng(0).choice(len(every), count, replace=False)]


def evolve_in_numpy(windows: Windows, generations: int, seed: int = 0) -> FloatArray:
    first, mutations, spins, spin_order, _ = genetic.draw(generations, seed)
    first, mutations = (np.ascontiguousarray(draws.mT[..., : genetic.CHROMOSOMES]) for draws in (first, mutations))
    batches = (windows[start : start + BATCH] for start in range(0, len(windows), BATCH))
    return np.concatenate([_evolve_batch(batch, first, mutations, spins, spin_order) for batch in batches])


def _evolve_batch(
    windows: Windows, first: np.ndarray, mutations: np.ndarray, spins: np.ndarray, spin_order: np.ndarray
) -> FloatArray:
    """Genes are shaped (4, windows, chromosomes)."""
    generations = len(mutations)
    lower, upper = (np.log(bound).T[:, :, None].astype(np.float32) for bound in windows.bounds)
    observed = windows.observed.astype(np.float32)
    genes = np.empty((4, len(windows), genetic.CHROMOSOMES), np.float32)
    genes[S0] = lower[S0] + (upper[S0] - lower[S0]) * first[S0]
    genes[BETA:] = np.log(windows.starting_rates).T[:, :, None] + first[BETA:, None]
    result = np.empty((4, len(windows)))
    running = np.arange(len(windows))
    lowest, improved_at = np.full(len(windows), np.inf), np.zeros(len(windows))
    genes = np.clip(genes, lower, upper)
    for generation in range(generations + 1):
        errors = _squared_errors(genes, observed, windows.step_days)
        rows, best = np.arange(len(running)), errors.argmin(axis=1)
        result[:, running] = kept = genes[:, rows, best]
        improved_at[errors[rows, best] < lowest] = generation
        lowest = np.minimum(lowest, errors[rows, best])
        going = generation - improved_at < genetic.SETTLED_AFTER
        if generation == generations or not going.any():
            break
        if not going.all():
            genes, lower, upper, kept = (values[:, going] for values in (genes, lower, upper, kept))
            running, observed, errors = running[going], observed[going], errors[going]
            lowest, improved_at = lowest[going], improved_at[going]
        genes = _breed(genes, errors, kept, spins[generation], spin_order[generation])
        genes += mutations[generation][:, None]
        np.minimum(np.maximum(genes, lower, out=genes), upper, out=genes)
        genes[:, :, 0] = kept
    return np.clip(np.exp(result.T), *windows.bounds)


def _squared_errors(genes: np.ndarray, observed: np.ndarray, step_days: int) -> np.ndarray:
    r = np.exp(genes[BETA] - genes[S0])
    force, a, d = np.exp(genes[BETA]), np.exp(genes[RECOVERY]), np.exp(genes[DEATH])
    active, removal = observed[:, 0, :1], a + d
    total_days, errors = np.zeros_like(r), np.zeros_like(r)
    with np.errstate(all="ignore"):
        for seen in observed.transpose(1, 2, 0)[1:, :, :, None]:
            for _ in range(step_days):
                force, active, days = advance.py_func(force, active, r, removal)
                total_days += days
            errors += (active - seen[0]) ** 2 + (a * total_days - seen[1]) ** 2 + (d * total_days - seen[2]) ** 2
    return np.fmax(np.fmin(errors, 1e30), 1e-15)


def _breed(genes: np.ndarray, errors: np.ndarray, best: np.ndarray, spins: np.ndarray, order: np.ndarray) -> np.ndarray:
    wheels = np.cumsum(1 / np.sqrt(errors), axis=1)
    # A search is several times faster with its keys in order.
    chosen = np.empty(errors.shape, np.intp)
    targets = wheels[:, -1:] * ((spins[order] + 0.5) / genetic.POCKETS).astype(np.float32)
    chosen[:, order] = [wheel[:-1].searchsorted(row) for wheel, row in zip(wheels, targets, strict=True)]
    chosen += np.arange(len(wheels))[:, None] * genetic.CHROMOSOMES
    children = genes.reshape(4, -1).take(chosen, axis=1)
    partners = children[:, :, genetic.HALF :].copy()
    children[:, :, genetic.FIRST_OF_BEST : genetic.END_OF_BEST] = best[:, :, None]
    children[:, :, : genetic.HALF] += genetic.CROSSOVER_WEIGHT * (partners - children[:, :, : genetic.HALF])
    return children


def measure(reference_data: Path) -> dict[str, float]:
    """`speedup` in CPU time on one thread, and `no_worse`, the share of windows at most 0.1% above NumPy's RMSE.

    Each side is timed at its fastest of a few runs, after one that compiles it. They take turns, so that a busy
    machine slows both.
    """
    windows = jhu_windows(reference_data)
    runs = [partial(evolve, windows, genetic.WINDOW_GENERATIONS) for evolve in (genetic.evolve, evolve_in_numpy)]
    ours, theirs = (windows.rmse(run()) for run in runs)
    seconds = np.min(
        [[timeit.timeit(run, timer=time.process_time, number=1) for run in runs] for _ in range(REPEATS)], 0
    )
    return {"speedup": seconds[1] / seconds[0], "no_worse": float(np.mean(ours <= 1.001 * theirs))}
