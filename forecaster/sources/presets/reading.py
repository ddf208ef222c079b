"""One table of a preset, read by its declaration. Nothing is drafted: what is not as the preset says is an error."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.core import Location, Signal
from forecaster.core.calendar import DAY, WEEK
from forecaster.data.delivery import Delivery
from forecaster.errors import DownloadError, InputError
from forecaster.sources.presets.types import TableFormat
from forecaster.sources.reader import Layout, Table, open_table, read_table
from forecaster.sources.reader.diseases import named_disease
from forecaster.sources.reader.questions import Question
from forecaster.sources.reader.strict.days import NO_DAY, read_days
from forecaster.sources.reader.strict.periods import gaps
from forecaster.sources.reader.strict.places import read_places

_PLAIN = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?|NA|N/A|NaN|nan|null|NULL|")
# A rate below this is rounded too coarsely to give a population.
_LEAST_RATE = 5


class FormatChanged(DownloadError):
    """A publisher's file is not as its preset describes it."""


def require(columns: Sequence[str], header: Sequence[str], name: str) -> list[str]:
    for column in columns:
        if column not in header:
            close = get_close_matches(column, [other for other in header if other not in columns], n=1)
            hint = f" (it has {close[0]!r})" if close else ""
            raise FormatChanged(
                f"{name} has no column {column!r}{hint}. If the publisher has renamed it, give the new name in the "
                "settings (`date`, `location` or `signals.NAME.column`)."
            )
    return list(columns)


def open_form(path: Path, name: str, forms: Sequence[TableFormat]) -> tuple[TableFormat, Table]:
    """The first of the forms that a file fits best, and its cells. Of a CSV file, only the wanted columns are held."""

    def fitting(header: Sequence[str]) -> TableFormat:
        return min(forms, key=lambda form: len(set(form.columns) - set(header)))

    def keep(header: list[str]) -> list[str]:
        form = fitting(header)
        if form.adapt or (not form.layout.date and not form.layout.week):
            return header
        return require(form.columns, header, name) + [column for column in header if column == form.per_100k]

    with as_format_change(name):
        cells = open_table(path, keep=keep)
    return fitting(list(cells.columns)), cells


def read_cells(form: TableFormat, cells: Table, name: str) -> Delivery:
    require(form.columns, list(cells.columns), name)
    with as_format_change(name):
        _check_numbers(cells, form.layout)
        # A preset names its totals by a pattern, once its places are known. Its negative counts are corrections.
        skipped = [*form.layout.skip_checks, "totals", "codes"]
        layout = form.declaring(period=_period(cells, form.layout), decimal=".", skip_checks=skipped).layout
        # A row that a feed gives twice is never two cases.
        delivery = read_table(cells.take(~cells.repeated()), layout)
    rows = delivery.observations
    if not layout.as_of:
        # A running total that is merely carried on beside an empty count is no report.
        totals = [signal.name for signal in delivery.signals if signal.counts == "cumulative"]
        rows = rows[rows["value"].notna() | rows["signal"].isin(totals)]
    for signal, day in form.until.items():
        rows = rows[(rows["signal"] != signal) | (rows["date"] <= day)]
    held = set(rows["signal"].unique())
    people = _populations_by_rate(cells, layout, form.per_100k) if form.per_100k in cells.columns else {}
    return replace(
        delivery,
        observations=rows,
        signals=tuple(_described(signal, form) for signal in delivery.signals if signal.name in held),
        locations=tuple(_described_place(place, layout, people) for place in delivery.locations),
        notes=(*form.notes, *delivery.notes),
    )


@contextmanager
def as_format_change(name: str) -> Iterator[None]:
    """The fault is the publisher's, and the settings that the reader would suggest do not apply to a preset."""
    try:
        yield
    except InputError as error:
        raise FormatChanged(f"{name}: {error.finding if isinstance(error, Question) else error}") from None


def matching(frame: pd.DataFrame, where: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    for column, values in where.items():
        frame = frame[frame[column].isin(values)]
    return frame


def _check_numbers(cells: Table, layout: Layout) -> None:
    """A program writes plain numbers. In a copy that a spreadsheet saved, a comma could be either mark."""
    cells = cells.take(cells.matching(layout.where))
    for signal in layout.signals.values():
        for name in filter(None, (signal.column, signal.cumulative_column)):
            column = cells.columns[name]
            texts = replace(column, cells=column.cells[cells.matching(signal.where)]).other_cells.texts
            if text := next((text for text in texts if not _PLAIN.fullmatch(text)), None):
                raise InputError(f"it has {text[:40]!r} in the column {name!r}, which is not a number.")


def _period(cells: Table, layout: Layout) -> str | None:
    """Weeks, if each place's dates are whole weeks apart. If not, a table is daily, or is not the weekly one it was."""
    if layout.period not in (None, WEEK.period) or not layout.date:
        return layout.period
    cells = cells.take(cells.matching(layout.where))
    days = read_days(cells, layout, []) if len(cells) else np.zeros(0, np.int64)
    if not len(days) or not (gaps(days[days != NO_DAY], read_places(cells, layout).of_row[days != NO_DAY]) % 7).any():
        return WEEK.period
    if layout.period:
        raise InputError(f"it should be weekly, but the column {layout.date!r} holds different days of the week.")
    return DAY.period


def _described(signal: Signal, form: TableFormat) -> Signal:
    """A feed's zeros reach to its own last date, so it never goes quiet as a list of cases does."""
    disease = form.diseases.get(signal.name) or named_disease(signal.name)
    return replace(signal, disease=disease, by_event_date=form.by_event_date and signal.adds_up, omits_zeros=False)


def _described_place(place: Location, layout: Layout, people: Mapping[str, float]) -> Location:
    name = place.name.replace("_", " ") if layout.location_name else place.name
    return replace(place, name=name, population=place.population or people.get(place.code))


def _populations_by_rate(cells: Table, layout: Layout, per_100k: str | None) -> dict[str, float]:
    """From each place's newest count that has a rate beside it."""
    frame = cells.take(cells.matching(layout.where)).frame().sort_values(layout.dated_by, kind="stable")
    first = next(iter(layout.signals.values())).column
    counts, rate = (pd.to_numeric(frame[column], errors="coerce") for column in (first, per_100k))
    people = (counts / rate.where(rate >= _LEAST_RATE) * 100_000).round(-3)
    return people[people > 0].groupby(frame[layout.location]).last().to_dict()
