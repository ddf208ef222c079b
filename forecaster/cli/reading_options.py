"""The options that say how a file is read, shared by the commands that take a file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer
from pydantic import ValidationError

from forecaster.errors import InputError
from forecaster.sources.databases import CSV_LAYOUT
from forecaster.sources.reader.layout import Counts, Layout, option_for

QueryOption = Annotated[str | None, typer.Option(metavar="SQL", help="The SELECT that gives a database's rows.")]

_SINGLE = {
    "member": ("NAME", "The file to read in a zip archive."),
    "sheet": ("NAME", "The sheet to read in a workbook."),
    "records": ("PATH", "The dotted path to the records in a JSON file."),
    "encoding": ("NAME", "The text encoding, such as cp1250."),
    "separator": ("CHAR", "The character between cells, or 'tab'."),
    "decimal": (".|,", "The decimal mark."),
    "header_row": ("N", "The row that holds the column names."),
    "shape": ("SHAPE", "long, dates_across, places_across or line_list."),
    "location_name": ("COLUMN", "The column of place names, where places have codes."),
    "place": ("NAME", "What to call the one place of a file that names none."),
    "population": ("COLUMN", "The column of populations."),
    "date": ("COLUMN", "The column of dates."),
    "year": ("COLUMN|YEAR", "The column of years, or the year itself."),
    "month": ("COLUMN", "The column of months."),
    "day": ("COLUMN", "The column of days of the month."),
    "week": ("COLUMN", "The column of week numbers."),
    "date_order": ("dmy|mdy|ymd", "The order of day, month and year."),
    "weeks": ("iso|mmwr", "Weeks that end on Sunday (iso) or on Saturday (mmwr)."),
    "period": ("day|week|month", "What one row covers."),
    "week_date": ("first_day|last_day", "Which day of its week a weekly row's date is."),
    "as_of": ("COLUMN", "The column that dates each version."),
    "report_date": ("COLUMN", "The column of the dates on which cases were reported."),
    "bad_dates": ("refuse|leave_out", "What to do with a few rows whose date cannot be read."),
    "counts": ("KIND", "new, cumulative, year_to_date or current."),
    "duplicates": ("sum|first|last", "What to do with rows of one place and date that disagree."),
    "repeated_rows": ("each|once", "How rows count that are alike in every cell."),
    "suppressed": ("missing|zero|middle", "What a count such as <5 is taken as."),
    "dash": ("missing|zero", "What a dash in place of a count is taken as."),
    "blank": ("missing|zero|suppressed", "What an empty cell in place of a count is taken as."),
    "strict": ("true|false", "Whether a failed check stops the reading, or only warns."),
    "absent": ("missing|zero", "What a date with no row is taken as."),
}
_REPEATED = {
    "location": ("COLUMN", "The column of places; repeat it where several name a place together."),
    "parent": (
        "COLUMN",
        "The column of the places that contain them; repeat it from fine to coarse. Or true, or false.",
    ),
    "signals": ("[NAME=]COLUMN[:KIND]", "A column of counts to read; repeatable."),
    "where": ("COLUMN=VALUE", "Keep only these rows; repeatable."),
    "exclude": ("COLUMN=VALUE", "Leave these rows out; repeatable."),
    "sum_over": ("COLUMN", "A column, such as age, whose rows are added up; repeatable."),
    "rename": ("LABEL=PLACE", "A label that stands for another place; repeatable."),
    "missing_codes": ("NUMBER", "A number, such as -9, that stands for a missing count; repeatable."),
    "skip_checks": ("CHECK", "A check that the file rightly fails; repeatable."),
    "totals": ("PLACE", "A place that is the sum of others; repeatable."),
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options in place of its parameter `layout`, which receives them as a `Layout`."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for name, parameter in signature.parameters.items() if name != "layout"]
    for settings, kind in ((_REPEATED, list[str] | None), (_SINGLE, str | None)):
        for setting, (metavar, text) in settings.items():
            option = typer.Option(option_for(setting), metavar=metavar, help=text, rich_help_panel="Reading the file")
            parameters.append(
                inspect.Parameter(
                    f"read_{setting}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
                )
            )

    @functools.wraps(command)
    def with_layout(*arguments: Any, **options: Any) -> None:
        given = {setting: options.pop(f"read_{setting}", None) for setting in (*_SINGLE, *_REPEATED)}
        command(
            *arguments, layout=_layout({key: value for key, value in given.items() if value is not None}), **options
        )

    with_layout.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_layout.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_layout


def new_declaration(layout: Layout, query: str | None) -> Layout:
    """One that is being made now is strict unless it says otherwise, since someone is there to mend it."""
    return layout.model_copy(
        update={"strict": layout.strict or "strict" not in layout.model_fields_set, **(CSV_LAYOUT if query else {})}
    )


def _layout(given: dict[str, Any]) -> Layout:
    if len(given.get("location", ())) == 1:
        given["location"] = given["location"][0]
    if len(given.get("parent", ())) == 1:
        given["parent"] = {"true": True, "false": False}.get(given["parent"][0], given["parent"][0])
    if given.get("separator") in ("tab", "\\t"):
        given["separator"] = "\t"
    if given.get("year", "").isdecimal():
        given["year"] = int(given["year"])
    if "signals" in given:
        given["signals"] = dict(map(_signal, given["signals"]))
    for setting in given.keys() & {"where", "exclude"}:
        given[setting] = _filters(setting, given[setting])
    if "rename" in given:
        given["rename"] = {label: places[-1] for label, places in _filters("rename", given["rename"]).items()}
    try:
        return Layout(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{option_for(str(fault['loc'][0]))} {fault['input']!r}: {fault['msg']}.") from None


def _signal(text: str) -> tuple[str, dict[str, str]]:
    rest, _, counts = text.rpartition(":")
    kind = {"counts": counts} if rest and counts in get_args(Counts) else {}
    name, _, column = (rest if kind else text).partition("=")
    return name, {"column": column, **kind} if column else kind


def _filters(setting: str, texts: list[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option_for(setting)} takes {_REPEATED[setting][0]}, not {text!r}.")
        filters.setdefault(column, []).append(value)
    return filters
