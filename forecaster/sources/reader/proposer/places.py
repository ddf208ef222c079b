"""Which columns name the places, which labels are one place, and which places are totals of others."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from forecaster.sources.reader.cells.numbers import is_missing
from forecaster.sources.reader.cells.words import fold, is_total, meanings, other_words, outcome, words
from forecaster.sources.reader.draft import Draft
from forecaster.sources.reader.proposer.breakdowns import is_breakdown, names_signals
from forecaster.sources.reader.proposer.dates import is_time_column
from forecaster.sources.reader.questions import Answer, answers, listed
from forecaster.sources.reader.spellings import by_letter_case, respellings
from forecaster.sources.reader.strict.counts import Dated
from forecaster.sources.reader.strict.days import Days
from forecaster.sources.reader.strict.measure import Measure
from forecaster.sources.reader.strict.places import UNKNOWN, Places, names_of, read_places, tidy_label
from forecaster.sources.reader.sums import summing_places
from forecaster.sources.reader.tables.grid import Codes
from forecaster.sources.reader.tables.table import Column, Mask, Table, are_nested, combine, distinct

_NOT_PLACES = {"kind", "population", "rate", "coordinate", "stratum", "age", "sex"}
_FILLED_SHARE = 0.4
_GEOMETRY = re.compile(r"(MULTI)?(POINT|POLYGON) ?\(|\(-?\d+\.\d+, ")
_INDENT = re.compile(r"([.·…>_-]{2,}|[–•>-] ) ?(?=\w)")
_CODE = re.compile(r"[A-Z]{0,4}[-_]?\d[\w.-]*|[A-Z]{1,3}")


@cache
def _territories(are_regions: bool = False) -> frozenset[str]:
    """The world's countries and regions, or its regions alone."""
    from babel import Locale

    return frozenset(
        fold(name) for code, name in Locale("en").territories.items() if code.isdecimal() or not are_regions
    )


def is_place_column(column: Column) -> bool:
    if column.kind == "missing" or column.meanings & _NOT_PLACES:
        return False
    if column.kind == "number":
        return (
            "place" in column.meanings and not outcome(column.name) and not column.meanings & {"count", "new", "total"}
        )
    if column.kind != "text" or is_breakdown(column) or names_signals(column) or _holds_outcomes(column):
        return False
    return "place" in column.meanings or column.share(lambda text: fold(text) in _territories()) > 0.6


def _holds_outcomes(column: Column) -> bool:
    """A "state" or "estado" may be the patient's."""
    outcomes = ("deaths", "recovered")
    return column.variety < 12 and any(
        len(text) > 3 and meanings(text) & set(outcomes) and not other_words(text, *outcomes) for text in column.texts
    )


def _is_geometry(column: Column) -> bool:
    return column.kind == "text" and column.share(_GEOMETRY.match) > 0.6


def settle_places(table: Table, days: Days, counts: list[Column], draft: Draft) -> Places:
    """Settle `location`, `location_name` and `rename`."""
    if draft.layout.location is None:
        _find_location(table, days, counts, draft)
    _name_by_parents(table, days, draft)
    columns = [table.column(name, "location") for name in draft.layout.location_columns]
    if len(columns) == 1 and draft.layout.location_name is None:
        _find_names(columns[0], table, draft)
    draft.fleeting.add("rename")
    is_named_otherwise = draft.layout.strict and draft.layout.location_name
    if columns and not is_named_otherwise and (blank := np.all([one.cells == 0 for one in columns], axis=0)).any():
        _rename({UNKNOWN: _name_of_blank(table, blank)}, draft)
    places = read_places(table, draft.layout)
    if _rename(by_letter_case(places, days), draft):
        places = read_places(table, draft.layout)
    # Settings that are older than `strict` keep their places' codes, and get a warning.
    if draft.layout.strict:
        bare = {code: _INDENT.sub("", code, 1) for code in places.codes if _INDENT.match(code)}
        proven = {
            label: (first, why) for label, (first, why) in respellings(table, places, days, draft.layout).items() if why
        }
        draft.reasons += [f"{label!r} is the place {first!r}, since {why}." for label, (first, why) in proven.items()]
        renamed = {code: name for code, name in bare.items() if name and name not in places.codes}
        if _rename(renamed | {label: renamed.get(first, first) for label, (first, _) in proven.items()}, draft):
            places = read_places(table, draft.layout)
    return places


def _name_by_parents(table: Table, days: Days, draft: Draft) -> None:
    """A label that several parents have on one date, as an age group does, names a place only with its parent."""
    names = draft.layout.location_columns
    for name in draft.layout.parent_columns if names else ():
        parent, own = table.column(name, "parent"), [table.column(one, "location").cells for one in names]
        if distinct(days, *own, parent.cells) > distinct(days, *own):
            names = [*names, parent.name]
            draft.prove("location", names, f"the same label is in more than one {parent.name!r}")


def _rename(found: dict[str, str], draft: Draft) -> bool:
    """A label that is already renamed, as by the user, follows its place. One that stands for itself stays."""
    present = draft.layout.rename
    found = {label: name for label, name in found.items() if label not in present}
    draft.prove("rename", {label: found.get(name, name) for label, name in present.items()} | found)
    return bool(found)


def _name_of_blank(table: Table, blank: Mask) -> str:
    """The nation's rows may name no province, and have a label of their own among the regions."""
    for column in filter(is_place_column, table.columns.values()):
        row = int(blank.argmax())
        if column.kind == "text" and column.cells[row] and np.array_equal(column.cells == column.cells[row], blank):
            return tidy_label(column.text_at(row))
    return UNKNOWN


def _find_names(codes: Column, table: Table, draft: Draft) -> None:
    """The column of words that best tells the codes apart."""
    if not (is_coded(codes) or codes.name.lower().endswith("id") or codes.share(_is_identifier) > 0.6):
        return
    names = [
        column
        for column in table.columns.values()
        if column is not codes
        and column.kind == "text"
        and 0.5 * codes.variety <= column.variety <= 1.1 * codes.variety + 1
        and (is_place_column(column) or "name" in column.meanings or column.variety > 8 or "key" in words(column.name))
        and not (is_time_column(column) or _is_geometry(column) or names_signals(column) or "note" in column.meanings)
        and column.share(lambda text: _CODE.fullmatch(text) or _is_identifier(text)) < 0.5
        and distinct(codes.codes, column.codes) <= 1.1 * codes.variety + 1
    ]
    if names:
        best = max(names, key=lambda one: (one.variety >= 0.9 * codes.variety, is_place_column(one), one.variety))
        draft.prove("location_name", best.name, "it names the codes")


def _is_identifier(text: str) -> bool:
    return bool(re.fullmatch(r"(?=.*\d)(?=.*[A-Za-z])[A-Za-z\d-]{8,}", text))


def _find_location(table: Table, days: Days, counts: list[Column], draft: Draft) -> None:
    layout = draft.layout
    taken = {name for signal in layout.signals.values() for name in signal.where}
    taken |= {layout.location_name or "", *(layout.sum_over or ()), *(column.name for column in counts)}
    free = [column for column in table.columns.values() if column.name not in taken and not _is_geometry(column)]
    corners = [column for column in free[:1] if table.gathered and _heads_the_dates(column, draft)]
    free = [column for column in free if column in corners or not is_time_column(column)]
    strata = [column for column in free if is_breakdown(column) or names_signals(column)]
    named = [column for column in free if is_place_column(column)]
    if any(column.kind == "text" for column in named):
        named = [column for column in named if not _numbers_offices(column)]
    others = [
        column
        for column in free
        if column not in (*named, *strata) and (column.kind == "text" or "code" in column.meanings)
    ]
    is_named = True
    if layout.shape != "line_list" and all(len(column.texts) == 1 for column in named):
        corner = [replace(one, name="") for one in others[:1] if table.gathered and _heads_the_dates(one, draft)]
        telling = _telling_apart([*corner, *others], combine(days, *(column.codes for column in strata)))
        telling = [others[0] if column in corner else column for column in telling]
        # Under one named country, many labels are its districts; a few could be anything.
        if telling and (not named or len(telling[0].texts) > 8):
            named, is_named = telling, False
    elif layout.shape != "line_list":
        named += _subdivisions(others, named, combine(days, *(column.codes for column in (*strata, *named))))
    if not named:
        draft.prove("location", "")
        return
    named += [
        column
        for column in others
        if column not in named and "name" in column.meanings and any(_are_twins(column, one) for one in named)
    ]
    tally = layout.shape == "line_list" or any(map(is_breakdown, strata))
    first, *rest = _choose_level(named, days, tally)
    location = [column.name for column in (first, *rest)] if rest else first.name
    if not rest and (rivals := _rivals(first, named)):
        # Settings that are older than `strict` keep their places' codes.
        best = min((first, *rivals), key=lambda one: round(one.each(is_missing, bool).mean(), 2) * layout.strict)
        names = [one.name for one in (first, *rivals)]
        draft.assume("location", best.name, f"it is one of {listed(names)}, which differ", answers("location", *names))
    elif is_named:
        draft.prove("location", location, "its header says so")
    else:
        draft.assume(
            "location", location, "it tells a date's rows apart", [Answer("sum_over", [one.name for one in named])]
        )


def _heads_the_dates(column: Column, draft: Draft) -> bool:
    """In the corner of a table with a column for each date, "Date" or "Week" heads the row and not the column."""
    # Settings that are older than `strict` keep their places' codes.
    is_period = draft.layout.strict and column.meanings - {"iso", "mmwr"} in ({"week"}, {"month"})
    is_unused = column.kind == "text" and column.name != draft.layout.dated_by
    return column.meanings == {"date"} or bool(is_period and is_unused)


def _rivals(chosen: Column, named: list[Column]) -> list[Column]:
    """The columns that give a row another of the same places, as where a case lives and where it was infected."""
    known = {*chosen.texts}
    others = (one for one in named if one is not chosen and not are_nested(one, chosen))
    return [one for one in others if len(known.intersection(one.texts)) > max(len(known), one.variety) / 2]


def _numbers_offices(column: Column) -> bool:
    """Beside places with names, numbers headed "reporting region" or the like say who counted, not where."""
    return column.kind == "number" and "code" not in column.meanings and bool(other_words(column.name, "place"))


def _telling_apart(columns: list[Column], keys: Codes) -> list[Column]:
    """The first column whose labels recur on each date, and those that go with it."""
    dates = distinct(keys)
    telling = [
        column
        for column in columns
        if not column.meanings & {*_NOT_PLACES, "date", "note"}
        and (len(column.texts) < len(keys) or dates == 1)
        and distinct(keys, column.codes) >= 1.5 * dates
    ]
    return [column for column in telling if are_nested(column, telling[0])]


def _subdivisions(columns: list[Column], named: list[Column], keys: Codes) -> list[Column]:
    """Labels that recur from date to date, each under just one of the places, are smaller places."""
    places = combine(*(column.codes for column in named))
    return [
        column
        for column in _telling_apart(columns, keys)
        if distinct(places, column.codes) <= 1.05 * len(column.texts) < len(keys) / 3
    ]


def _are_twins(one: Column, other: Column) -> bool:
    return are_nested(one, other) and abs(len(one.texts) - len(other.texts)) <= 0.1 * len(other.texts)


def is_coded(column: Column) -> bool:
    return "code" in column.meanings or column.share(_CODE.fullmatch) > 0.6


def _choose_level(named: list[Column], days: Days, tally: bool) -> list[Column]:
    """The finest level of place, by name where it has names, and any column needed to tell namesakes apart.

    A tally of cases may have few rows for each small place. It is read at the finest level that it fills.
    """
    levels = named
    if tally:
        varying = [column for column in named if len(column.texts) > 1 and np.mean(column.cells != 0) > 0.5] or named
        coarsest = min(varying, key=lambda column: len(column.texts))
        least = _FILLED_SHARE * distinct(days)
        levels = [column for column in varying if distinct(days, column.codes) >= least * len(column.texts)]
        levels = levels or [column for column in varying if _are_twins(column, coarsest)]
    most = max(len(column.texts) for column in levels)
    finest = [column for column in levels if len(column.texts) >= 0.8 * most]
    # `location` is the forecast hubs' name for their codes, by which forecasts are handed in.
    chosen = [min(finest, key=lambda column: (fold(column.name) != "location", is_coded(column), -len(column.texts)))]
    for column in sorted(levels, key=lambda column: (is_coded(column), column in finest)):
        codes = [one.codes for one in chosen]
        if distinct(days, *codes, column.codes) > distinct(days, *codes) and (
            not tally or _has_namesakes(chosen[0], column)
        ):
            chosen.append(column)
    return sorted(chosen, key=lambda column: ("" not in column.texts, -len(column.texts)))


def _has_namesakes(places: Column, parents: Column) -> bool:
    """Whether a few names recur under other parents. Blanks and unknowns, which recur under all, do not count."""
    real = places.each(lambda text: not is_missing(text), bool)
    return 1 < distinct(places.codes[real], parents.codes[real]) / max(distinct(places.codes[real]), 1) < 1.5


def settle_totals(dated: Dated, first: Measure, draft: Draft) -> None:
    """The places that sum others, as their names, their indentation or the numbers of the `first` signal show."""
    layout, codes = draft.layout, dated.places.codes
    if layout.totals is not None:
        return
    names = names_of(dated.places, dated.table, dated.days, layout)
    countries = sum(fold(name) in _territories() for name in names.values())

    def is_named_so(name: str) -> bool:
        is_continent = fold(name) in _territories(are_regions=True) and countries > 20
        # Where several columns name a place, "Total, North" is a subtotal.
        return (
            is_total(name) or is_continent or (len(layout.location_columns) > 1 and is_total(name.partition(", ")[0]))
        )

    known = {at for at, name in names.items() if len(names) > 1 and is_named_so(name)}
    if len(layout.location_columns) == 1:
        known |= _above_indents(dated.table.column(layout.location_columns[0], "location"), dated.places, first)
    totals = [codes[at] for at in sorted(summing_places(dated, first, known))]
    draft.prove("totals", totals, "they sum other places" if totals else "")


def _above_indents(column: Column, places: Places, first: Measure) -> set[int]:
    """The places that have indented ones below them, and are large enough to hold those."""
    depths = np.array([len(indent[1]) if (indent := _INDENT.match(text)) else 0 for text in column.texts])
    if not depths.any():
        return set()
    place_of = places.of_row[np.unique(column.codes, return_index=True)[1]]
    sizes = np.bincount(first.places, np.nan_to_num(first.numbers), len(places.codes))[place_of]
    found = set()
    for at in np.flatnonzero(np.diff(depths) > 0):
        below = np.arange(at + 1, at + 1 + np.argmax(np.append(depths[at + 1 :], -1) <= depths[at]))
        if sizes[below[depths[below] == depths[at + 1]]].sum() <= 1.1 * sizes[at]:
            found.add(int(place_of[at]))
    return found


def settle_population(table: Table, draft: Draft) -> None:
    if draft.layout.population is not None:
        return
    found = [
        column
        for column in table.columns.values()
        if "population" in column.meanings
        and column.kind in ("number", "date")
        and len(other_words(column.name, "population", "count", "total", "year", "derived")) <= 1
        and not column.meanings & {"rate", "incidence", "age", "tests"}
        and not outcome(column.name)
        and "density" not in column.name.lower()
    ]
    # Of "Population 2018" and "Population 2019", the newer.
    found.sort(key=lambda column: re.findall(r"(?:19|20)\d\d", column.name), reverse=True)
    draft.prove("population", found[0].name if found else "", "its header says so" if found else "")
