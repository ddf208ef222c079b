"""What one reading of a source gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.core.calendar import Integers
from forecaster.core.series import Location, Signal
from forecaster.errors import InputError

ASSUMED, FAILED = "assumed", "failed_check"
_LABELS = ("signal", "location")
_SECONDS_A_DAY = 86_400


class Doubt(NamedTuple):
    """Something about how a source is read that nobody has confirmed. `subject` is a setting or a check."""

    kind: str
    subject: str
    text: str

    def __str__(self) -> str:
        return f"{'Assumed' if self.kind == ASSUMED else 'Warning'}: {self.text}"


@dataclass(frozen=True)
class Delivery:
    """Tidy observations, one row per `signal, location, date` (and `as_of`, where the source has versions).

    `signal` and `location` are best categorical, with sorted categories.
    `date` and `as_of` are datetime64 days, and a week is dated by its last day. `value` is the new count and
    `cumulative` the running total, each as reported and NaN where the source gives none. For a signal whose
    `counts` is "cumulative", `value` is left NaN: `with_new_counts` derives it.

    Without `as_of` the rows are the whole source, so a stored row that is absent has been withdrawn. With it, each
    version needs only its changes, and a row with no number withdraws the observation.

    `validators` (ETags, content hashes) let the next pull skip a source that has not changed.
    `has_rebuilt_versions` says that the versions were worked out from the cases' dates of report.
    """

    observations: pd.DataFrame
    signals: tuple[Signal, ...]
    locations: tuple[Location, ...]
    notes: tuple[str, ...] = ()
    validators: dict[str, str] = field(default_factory=dict)
    # By a location's code, its GeoJSON geometry.
    borders: dict[str, str] = field(default_factory=dict)
    doubts: tuple[Doubt, ...] = ()
    has_rebuilt_versions: bool = False

    def newest_version(self) -> "Delivery":
        """The whole source as it now is, with no `as_of`."""
        rows = self.observations
        if "as_of" not in rows:
            return self
        rows = rows.sort_values("as_of", kind="stable").drop_duplicates(["signal", "location", "date"], keep="last")
        rows = rows.dropna(subset=["value", "cumulative"], how="all").drop(columns="as_of")
        return replace(self, observations=rows.reset_index(drop=True), has_rebuilt_versions=False)


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of several frames, with the first one's columns. `pd.concat` would spell out each row's labels."""
    columns = {}
    for name in parts[0]:
        if name in _LABELS:
            own = [pd.Categorical(part[name]) for part in parts]
            labels = pd.Index(sorted({label for one in own for label in one.categories.tolist()}), dtype="str")
            codes = [labels.get_indexer(one.categories).astype(np.int32)[one.codes] for one in own]
            columns[name] = pd.Categorical.from_codes(np.concatenate(codes), labels)
        else:
            columns[name] = np.concatenate([part[name].to_numpy() for part in parts if len(part) or part is parts[0]])
    return pd.DataFrame(columns, copy=False)


def series_of(rows: pd.DataFrame) -> tuple[list[tuple[str, str]], Integers]:
    """The signal and location of each series that has a row, and each row's position among them."""
    signals, places = (pd.Categorical(rows[name]) for name in _LABELS)
    names, codes = signals.categories.tolist(), places.categories.tolist()
    pairs = signals.codes.astype(np.int64) * len(codes) + places.codes
    has_row = np.bincount(pairs) > 0
    keys = [(names[pair // len(codes)], codes[pair % len(codes)]) for pair in np.flatnonzero(has_row).tolist()]
    return keys, (np.cumsum(has_row) - 1)[pairs]


def day_numbers(rows: pd.DataFrame) -> Integers:
    """Each row's date, in days since 1970."""
    return rows["date"].to_numpy("datetime64[s]").view(np.int64) // _SECONDS_A_DAY


def in_order(series: Integers, days: Integers) -> Integers:
    """A number for each row that sorts by series and then by date."""
    return (series << 32) + days


def with_new_counts(observations: pd.DataFrame, signals: tuple[Signal, ...]) -> pd.DataFrame:
    """One version's rows, with a cumulative signal's `value` set to the change since the previous total.

    The first total has no earlier one, so its new count is unknown unless it is zero, or is given as all new.
    """
    names = {signal.name for signal in signals if signal.counts == "cumulative"}
    if not names:
        return observations
    keys, series = series_of(observations)
    totals, values = observations["cumulative"].to_numpy(np.float64), observations["value"].to_numpy(np.float64, True)
    rows = np.argsort(in_order(series, day_numbers(observations)), kind="stable")
    rows = rows[(np.array([name in names for name, _ in keys], bool)[series] & ~np.isnan(totals))[rows]]
    change = np.diff(totals[rows], prepend=np.nan).round(9)
    is_first = np.diff(series[rows], prepend=-1) != 0
    first = rows[is_first]
    change[is_first] = np.where((totals[first] == 0) | (totals[first] == values[first]), totals[first], np.nan)
    values[rows] = change
    return observations.assign(value=values)


def with_zeros_to(delivery: Delivery, last_day: date) -> Delivery:
    """With no new case in any place from each signal's last date to the last period that has ended by a day."""
    rows = delivery.observations
    if "as_of" in rows and not delivery.has_rebuilt_versions:
        raise InputError("`complete_to` does not apply to a source with its own versions. Remove it, or `as_of`.")
    parts = [rows]
    for signal in delivery.signals:
        own = rows[rows["signal"] == signal.name]
        if own.empty or signal.counts == "current":
            continue
        last = own["date"].max().date()
        later = signal.calendar.dates(last, signal.calendar.steps(last, last_day) + 1)[1:].astype(rows["date"].dtype)
        # A running total stays where it was.
        newest = own.sort_values("date").drop_duplicates("location", keep="last").drop(columns="date")
        newest = newest.assign(value=0.0 if signal.counts == "new" else float("nan"))
        zeros = newest.merge(pd.DataFrame({"date": later}), how="cross")
        parts.append(zeros.assign(as_of=zeros["date"]) if "as_of" in rows else zeros)
    return replace(delivery, observations=joined(parts))
