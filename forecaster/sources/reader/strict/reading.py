"""A table and its declaration to a delivery."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from forecaster.core import Signal
from forecaster.core.series import Imported, imported_signal
from forecaster.data.delivery import Delivery
from forecaster.errors import InputError
from forecaster.sources.reader import limits
from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.layout import Layout, SignalLayout
from forecaster.sources.reader.questions import Question, answers, listed
from forecaster.sources.reader.strict.counts import Dated, chosen_rows, column_of, measure
from forecaster.sources.reader.strict.days import NO_DAY, Days, account_for_undated, day_number, read_days
from forecaster.sources.reader.strict.headers import HEADERS, gather_plain_dates
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.strict.observations import observations_of
from forecaster.sources.reader.strict.parents import with_parents
from forecaster.sources.reader.strict.periods import row_periods
from forecaster.sources.reader.strict.places import read_locations, read_places
from forecaster.sources.reader.tables.table import Mask, Table

_SECONDS_A_DAY = 86_400


@dataclass(frozen=True)
class Followed:
    """A delivery, and what the checks need: the rows that were counted, and each signal's newest numbers."""

    delivery: Delivery
    layout: Layout
    dated: Dated
    measures: dict[str, Measure]
    undated_share: float
    today: date


def follow(table: Table, layout: Layout, today: date) -> Followed:
    """`layout` must state the columns of dates, the `period`, and each signal's `counts`."""
    if layout.shape == "dates_across" and not table.gathered:
        table, layout = gather_plain_dates(table), layout.model_copy(update={"date": HEADERS})
    notes: list[str] = []
    table = table.take(chosen_rows(table, layout))
    days, undated_share = read_days(table, layout, notes), 0.0
    if (undated := days == NO_DAY).any():
        undated_share = account_for_undated(undated, _hold_counts(table, layout), table, layout, notes)
    every_row = date_rows(table.take(~undated), days[~undated], layout, today, notes)
    signals, imported = _with_imported(every_row.table, layout)
    dated = every_row.of_signals(signal.where for signal in signals.values())
    limits.check_limit(len(signals) * len(dated.places.codes), limits.MAX_SERIES, "series", limits.CHOOSE_SOME)
    series = {name: _series_of(name, signal, dated, layout, notes) for name, signal in signals.items()}
    measures = {name: own.newest(layout) for name, (own, *_) in series.items()}
    limits.check_limit(sum(len(own.days) for own, *_ in series.values()), limits.MAX_OBSERVATIONS, "observations")
    _check_imported(imported, measures)
    rates = [name for name, signal in signals.items() if signal.unit == "rate"]
    if rates and layout.period not in (None, dated.calendar.period):
        raise Question(f"the daily rates {listed(rates)} cannot be added up.", answers("period", "day"))
    parts = (observations_of(signals[name], series[name], dated, layout, day_number(today), notes) for name in signals)
    rows = pd.concat((part.assign(signal=np.int16(at)) for at, part in enumerate(parts)), ignore_index=True)
    if rows.empty:
        raise InputError("it holds no counts: every one is empty or suppressed.")
    locations = read_locations(dated.places, dated.table, dated.days, layout)
    present = tuple(locations[place] for place in np.flatnonzero(np.bincount(rows["location"])))
    described = tuple(_signal(name, signal, imported.get(name), layout) for name, signal in signals.items())
    delivery = Delivery(
        _labelled(rows, list(signals), dated.places.codes),
        described,
        present,
        tuple(dict.fromkeys(notes)),
        has_rebuilt_versions=bool(layout.report_date),
    )
    return Followed(with_parents(delivery, dated, layout), layout, dated, measures, undated_share, today)


def date_rows(table: Table, days: Days, layout: Layout, today: date, notes: list[str]) -> Dated:
    """Rows that all have a day, with their places, periods and versions."""
    places = read_places(table, layout)
    ends, calendar = row_periods(days, places.of_row, layout)
    name = layout.report_date or layout.as_of
    if not name:
        return Dated(table, places, ends, None, calendar)
    if layout.report_date and layout.as_of:
        raise InputError("it cannot be read by both `as_of` and `report_date`. Remove one.")
    column = table.column(name, "report_date" if layout.report_date else "as_of")
    versions = read_days(table, Layout(date=column.name, date_order=layout.date_order), notes)
    unknown = (versions == NO_DAY) | (bool(layout.report_date) & (versions > day_number(today) + 1))
    if unknown.all() or (unknown.any() and layout.as_of):
        row = int(unknown.argmax())
        raise InputError(f"row {table.rows[row]} has {column.text_at(row)!r} in {column.name!r}, which is not a date.")
    if unknown.any():
        notes.append(f"Took {unknown.sum():,} row(s) with no past date in {column.name!r} as the last to be reported.")
    return Dated(table, places, ends, np.where(unknown, versions[~unknown].max(), versions), calendar)


def _hold_counts(table: Table, layout: Layout) -> Mask:
    columns = [column_of(signal, table, layout) for signal in layout.signals.values()]
    held = [column.each(lambda text: not is_missing(text) and text != "0", bool) for column in columns if column]
    return np.any(held, axis=0) if all(columns) else np.ones(len(table), bool)


def _series_of(name: str, signal: SignalLayout, dated: Dated, layout: Layout, notes: list[str]) -> list[Measure]:
    total = SignalLayout(column=signal.cumulative_column, counts="cumulative")
    series = measure(dated, [signal, total] if total.column else [signal], layout, notes)
    if not len(series[0].numbers):
        notes.append(f"No row matches the `where` of the signal {name!r}.")
    return series


def _with_imported(table: Table, layout: Layout) -> tuple[dict[str, SignalLayout], dict[str, Imported]]:
    """The signals, with an input for each one's imported cases, and whether its own counts include them."""
    signals, states = dict(layout.signals), dict[str, Imported]()
    for name, signal in layout.signals.items():
        if not (given := signal.imported):
            continue
        own, where, column = imported_signal(name), signal.where | given.where, given.column or signal.column
        if own in signals and signals[own].column != column:
            raise InputError(f"the imported cases of {name!r} are stored as {own!r}. Rename that other signal.")
        signals[own] = SignalLayout(column=column, counts=signal.counts, where=where, unit=signal.unit, forecast=False)
        rows = table.matching(where)
        shares_rows = (table.matching(signal.where) & rows).any() or not rows.any()
        states[name] = "included" if (shares_rows if given.included is None else given.included) else "excluded"
    return signals, states


def _check_imported(states: dict[str, Imported], measures: dict[str, Measure]) -> None:
    for name, state in states.items():
        own, imported = (np.nansum(measures[one].numbers) for one in (name, imported_signal(name)))
        if state == "included" and imported > own:
            raise InputError(
                f"{name!r} has fewer cases than its imported ones. If it counts the local cases alone, add "
                "`included = false` to its `imported`."
            )


def _signal(name: str, given: SignalLayout, imported: Imported | None, layout: Layout) -> Signal:
    counts = "cumulative" if given.counts == "year_to_date" else given.counts or "new"
    return Signal(
        name,
        layout.period or "day",
        counts,
        given.unit,
        None if counts == "current" else given.role,
        given.is_forecast,
        imported=imported,
        by_event_date=bool(layout.report_date),
        omits_zeros=layout.absent == "zero" and counts == "new",
        scale=given.scale,
    )


def _labelled(rows: pd.DataFrame, signals: list[str], places: list[str]) -> pd.DataFrame:
    for name, labels in (("signal", signals), ("location", places)):
        rows[name] = pd.Categorical(pd.array(labels, dtype="str")).take(rows[name].to_numpy())
    dates = [name for name in ("date", "as_of") if name in rows]
    for name in dates:
        rows[name] = (rows[name].to_numpy(np.int64) * _SECONDS_A_DAY).view("datetime64[s]")
    return rows[["signal", "location", *dates, "value", "cumulative"]]
