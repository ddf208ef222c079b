"""The declaration of `sird_ga` and `sird_gpfa`, which does not load their kernels."""

from collections import defaultdict

from forecaster.core import Snapshot
from forecaster.core.model import Answer, Family, Label, Membership, Task
from forecaster.core.results import Fit
from forecaster.papers.sird import GA, GPFA
from forecaster.papers.sird.clusters import clusters

LABELS = {
    GA: Label(
        "SIRD GA (short window)",
        "Susceptible, infected, recovered and dead, fitted by a genetic algorithm. Its forecast is a short-window "
        "variant of the paper's: fitted to recent weeks only, and scaled to the latest counts.",
    ),
    GPFA: Label(
        "SIRD GPFA (short window)",
        "The SIRD model fitted anew to each short window (genetic partial fitting). Its forecast is a variant of the "
        "paper's: the last window carried forward, and scaled to the latest counts.",
    ),
}


def fit(task: Task) -> Answer:
    from forecaster.models.sird import forecasts

    return forecasts.fit(task)


def add_clusters(snapshot: Snapshot, fits: list[Fit]) -> None:
    """Rank each count's places by their running totals, leaving out those that are sums of others."""
    totals: dict[str, dict[str, float]] = defaultdict(dict)
    for series in snapshot.series:
        if series.signal.unit == "count" and not series.location.is_total:
            totals[series.signal.name][series.location.code] = series.total_before + float(series.values.sum())
    ranked = {signal: clusters(by_place) for signal, by_place in totals.items()}
    for fit in fits:
        if fit.model == GPFA and fit.scope == "forecast" and fit.location in ranked.get(fit.signal, {}):
            fit.parameters["cluster"] = ranked[fit.signal][fit.location]


FAMILY = Family(
    (GA, GPFA),
    fit,
    compare=add_clusters,
    version="1",
    labels=LABELS,
    needs_new_counts=True,
    memberships={GPFA: Membership(days=0.05, weeks=0.015)},
)
