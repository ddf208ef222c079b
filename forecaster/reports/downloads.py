"""A place's forecast as CSV, and the SQL that gives the same rows."""

import csv
import io

from forecaster.core.model import ENSEMBLE
from forecaster.reports.place import Place
from forecaster.store.origins import StoredOrigin
from forecaster.store.report_reads.forecasts import CSV_COLUMNS
from forecaster.store.report_reads.rows import Rows

# The byte order mark tells a spreadsheet that this is UTF-8.
_HEADER = f"\N{BYTE ORDER MARK}{','.join(CSV_COLUMNS)}\r\n"


def first_cells(place: Place, origin: StoredOrigin) -> str:
    """Those that all of a file's rows begin with."""
    names, text = (place.chapter.source.name, place.chapter.signal.name, place.location.code), io.StringIO()
    csv.writer(text).writerow([*map(_not_a_formula, names), ENSEMBLE, origin.origin, origin.kind])
    return text.getvalue().removesuffix("\r\n")


def forecast_csv(place: Place, origin: StoredOrigin, forecasts: dict[str, Rows]) -> bytes:
    """The ensemble's rows of the view `forecasts`, from every model's by period. A hidden value has an empty cell."""
    chapter, first, below, lines = place.chapter, first_cells(place, origin), place.standing.limit.below, [_HEADER]
    for period, rows in sorted(forecasts.items()):
        own = rows[rows[:, 0] == chapter.models.ids[ENSEMBLE], 1:].tolist()
        for horizon, (day, *values) in enumerate(own, 1):
            cells = ",".join(["" if value < below else repr(value) for value in values])
            lines.append(f"{first},{period},{horizon},{chapter.date_of(day)},{cells}\r\n")
    return "".join(lines).encode()


def _not_a_formula(text: str) -> str:
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text
