"""What the pages say beside Rt. Each function takes the parameters of a `renewal` fit."""

from collections.abc import Iterable, Mapping

from forecaster.core.diseases import ASSUMED, STATED
from forecaster.core.results import IMPORTED_NOT_APART, LOCAL_CASES, Estimate
from forecaster.reports import formats
from forecaster.reports.formats import Figure

Parameters = Mapping[str, Estimate]
IMPORTED_CAVEAT = (
    "This source has imported cases, but its settings do not name them. Rt therefore credits every case to local "
    "spread, and may be far too high. The signal's setting “imported” keeps them apart."
)


def _note(parameters: Parameters) -> str | None:
    return parameters["rt"].note if "rt" in parameters else None


def has_imported_caveat(parameters: Parameters) -> bool:
    return _note(parameters) == IMPORTED_NOT_APART


def _interval(parameters: Parameters, with_source: bool) -> str:
    """Empty for a fit that failed, or was stored before the interval was."""
    if not (mean := parameters.get("serial_interval_mean")):
        return ""
    words = f"serial interval {mean.value:g} days"
    if mean.note == ASSUMED:
        return f"{words}, assumed"
    return f"{words} ({'as set' if mean.note == STATED else mean.note})" if with_source else words


def column_note(of_places: Iterable[Parameters | None]) -> str:
    """For the heading of a column of one signal's Rts."""
    fits = list(filter(None, of_places))
    notes = ["95%\xa0interval", next(filter(None, (_interval(one, with_source=False) for one in fits)), "")]
    if any(map(has_imported_caveat, fits)):
        notes.append("imported cases not kept apart")
    elif any(_note(one) == LOCAL_CASES for one in fits):
        notes.append("local spread")
    return "; ".join(filter(None, notes))


def key_figures(parameters: Parameters) -> list[Figure]:
    """Rt and its trend."""
    rt, chance = (parameters.get(name, Estimate(None)) for name in ("rt", "rt_above_1"))
    bounds = formats.rt_interval(rt.lower_95, rt.upper_95)
    infected = "people infected locally per case" if rt.note == LOCAL_CASES else "people infected per case"
    meaning = "not determined" if rt.value is None else f"{infected}{bounds and f', 95%: {bounds}'}"
    interval = _interval(parameters, with_source=True)
    small_print = f"{meaning}. Time between cases: {interval}" if interval else meaning
    figures = [Figure("Rt", formats.fixed(rt.value), small_print)]
    if chance.value is not None and chance.note:
        trend = chance.note.replace("_", " ").capitalize()
        figures.append(
            Figure("Trend by Rt", trend, f"{formats.chance(chance.value)} chance that it spreads, with Rt above 1")
        )
    return figures
