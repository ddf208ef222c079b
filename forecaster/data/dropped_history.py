"""Keeps the oldest seasons that a publisher has dropped from its file. They are not withdrawn, only no longer sent."""

from dataclasses import replace

import pandas as pd

from forecaster.data.delivery import Delivery, joined
from forecaster.data.versions import KEY, NUMBERS

# A file that has lost its start and holds less than this looks damaged.
LEAST_STILL_HELD = pd.Timedelta(days=365)
# Fewer old dates than fill this many days were more likely removed as mistakes.
LEAST_DROPPED_DAYS = 84


def with_dropped_history(delivery: Delivery, stored: pd.DataFrame) -> Delivery:
    """A whole delivery, with each signal's stored rows from before the first date that it now has."""
    if stored.empty:
        return delivery
    rows, kept, notes = delivery.observations, [], []
    spans = rows.groupby("signal", observed=True)["date"].agg(["min", "max"])
    for signal in delivery.signals:
        if signal.name not in spans.index:
            continue
        first, last = spans.loc[signal.name]
        older = stored[(stored["signal"] == signal.name) & (stored["date"] < first)].dropna(subset=NUMBERS, how="all")
        if last - first >= LEAST_STILL_HELD and older["date"].nunique() * signal.calendar.days >= LEAST_DROPPED_DAYS:
            kept.append(older[KEY + NUMBERS])
            notes.append(
                f"The source no longer has {signal.name!r} before {first:%Y-%m-%d}. Those stored counts stand, unless "
                "`forecaster pull --accept-revision` withdraws them."
            )
    if not kept:
        return delivery
    return replace(delivery, observations=joined([*kept, rows]), notes=(*delivery.notes, *notes))
