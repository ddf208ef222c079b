"""How often Rt's 95% interval holds 1 on steady counts, for docs/measured/alerts.md: `python -m benchmarks.rt`."""

from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd

from forecaster.core import FloatArray, Location, Series, Signal, Snapshot
from forecaster.core.options import Options
from forecaster.data.cleaning import clean
from forecaster.data.preparation import task_for
from forecaster.models import renewal

RUNS = 200
START = date(2024, 1, 6)
RHYTHM = np.array([1.3, 1.2, 1.1, 1.1, 1.1, 0.7, 0.5])
HISTORY_WEEKS = {"day": (4, 16), "week": (8, 30)}
WEEKLY_MEANS = (40, 3500)
DISEASES = ("influenza", "COVID-19", "measles")
# Of the negative binomial, whose variance is mean + mean²/size.
SIZES = (np.inf, 50, 10, 3)


def bounds(counts: FloatArray, signal: Signal) -> FloatArray:
    """A row for each series whose Rt is not withheld."""
    own = tuple(
        Series(signal, Location(str(place), str(place)), START, one, *clean(one, START, signal))
        for place, one in enumerate(counts)
    )
    fits = renewal.fit(task_for(Snapshot(own[0].last_date + timedelta(days=1), own), Options())).fits
    return np.array([fit.parameters["rt"][1:3] for fit in fits if fit.parameters["rt"].value])


def main() -> None:
    random, rows = np.random.default_rng(1), []
    for period, size, mean, disease in product(HISTORY_WEEKS, SIZES, WEEKLY_MEANS, DISEASES):
        signal = Signal("cases", period, disease=disease)  # type: ignore[arg-type]
        for weeks in HISTORY_WEEKS[period]:
            means = np.tile(RHYTHM * mean / 7 if signal.calendar.has_weekdays else mean, (RUNS, weeks))
            noise = random.gamma(size, 1 / size, means.shape) if np.isfinite(size) else 1
            lower, upper = bounds(random.poisson(means * noise).astype(float), signal).T
            width = np.mean(np.log(upper / lower)) / (2 * 1.96 / np.sqrt(mean))
            rows.append((period, size, np.mean((lower < 1) & (upper > 1)), width, 1 - len(lower) / RUNS))
    table = pd.DataFrame(rows, columns=["period", "size", "holds", "width_vs_poisson", "withheld"])
    print(table.groupby(["period", "size"], sort=False).agg(["mean", "min"]).round(3).to_string())


if __name__ == "__main__":
    main()
