"""What a file may leave open, the possible answers, and the words for them."""

import shlex
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from forecaster.errors import InputError
from forecaster.sources.reader.layout import Layout, option_for

# What each value of a setting says of a file. `{}` stands for a value that is a column, a label or a list of them.
MEANINGS: dict[str, dict[Any, str] | str] = {
    "counts": {
        "new": "the numbers are new counts",
        "cumulative": "the numbers are running totals",
        "year_to_date": "the numbers are totals that start again each year",
        "current": "the numbers are levels, such as the people ill at a time",
    },
    "weeks": {"iso": "weeks run from Monday to Sunday", "mmwr": "weeks run from Sunday to Saturday"},
    "week_date": {"first_day": "each date is its week's first day", "last_day": "each date is its week's last day"},
    "period": {"day": "a count covers a day", "week": "a count covers a week", "month": "a count covers a month"},
    "date_order": {
        "dmy": "dates are day, month, year",
        "mdy": "dates are month, day, year",
        "ymd": "dates are year, month, day",
    },
    "decimal": {".": "a comma marks thousands", ",": "a point marks thousands"},
    "dash": {"zero": "a dash is zero", "missing": "a dash is a missing count"},
    "blank": {
        "zero": "an empty cell is zero",
        "missing": "an empty cell is a missing count",
        "suppressed": "an empty cell is a hidden count",
    },
    "absent": {"zero": "a date with no row had no case", "missing": "a date with no row is missing"},
    "duplicates": {
        "sum": "rows of one place and date are added up",
        "first": "of the rows of one place and date, the first stands",
        "last": "of the rows of one place and date, the last stands",
    },
    "shape": {
        "long": "each column of numbers is something that is counted",
        "places_across": "each column of numbers is a place",
        "dates_across": "each column of numbers is a date",
        "line_list": "each row is one case",
    },
    "repeated_rows": {
        "each": "rows that are alike in every cell are different cases",
        "once": "rows that are alike in every cell count once",
    },
    "missing_codes": "{} stands for a missing count",
    "bad_dates": {"leave_out": "the few rows whose date cannot be read are left out"},
    "date": "rows are dated by {}",
    "week": "rows are dated by {}",
    "month": "rows are dated by {}",
    "as_of": "{} dates each version of the counts",
    "location": "{} names the places",
    "rename": "these name one place: {}",
    "totals": "these places are sums of others: {}",
    "sum_over": "the rows of {} are added up",
    "signals": "the counts are in {}",
    "where": "only the rows with {} are read",
    "exclude": "the rows with {} are left out",
    "skip_checks": "the file is right as it is",
}
_PLACEHOLDERS = {"year": "YEAR", "where": "COLUMN=VALUE", **dict.fromkeys(("date", "week", "month"), "COLUMN")}


class Answer(NamedTuple):
    """A value for a setting, or for one `signal`'s own.

    One for `where`, `exclude`, `rename` or `skip_checks` adds to what is there.
    """

    setting: str
    value: Any
    signal: str = ""

    def applied_to(self, layout: Layout) -> Layout:
        value, present = self.value, getattr(layout, self.setting)
        if self.signal:
            own = layout.signals[self.signal].model_copy(update={self.setting: value})
            return layout.model_copy(update={"signals": layout.signals | {self.signal: own}})
        if self.setting == "exclude":
            value = present | {name: [*present.get(name, ()), *labels] for name, labels in value.items()}
        elif self.setting in ("where", "rename"):
            value = present | value
        elif self.setting == "skip_checks":
            value = [*present, *value]
        return Layout(**layout.model_dump(exclude_defaults=True) | {self.setting: value})

    @property
    def arguments(self) -> list[str]:
        """As they follow the setting's option, one each time that it is given."""
        if self.setting in ("where", "exclude"):
            return [f"{name}={label}" for name, labels in self.value.items() for label in labels]
        if self.setting == "rename":
            return [f"{label}={name}" for label, name in self.value.items()]
        if self.setting == "signals":
            return [f"{name}={signal['column']}:{signal['counts']}" for name, signal in self.value.items()]
        if self.setting == "missing_codes":
            return [f"{code:.10g}" for code in self.value]
        return [str(item) for item in (self.value if isinstance(self.value, list) else [self.value])]

    @property
    def meaning(self) -> str:
        words = MEANINGS.get(self.setting, f"the {self.setting.replace('_', ' ')} is {{}}")
        if isinstance(words, dict):
            return words.get(self.value, f"`{self.setting}` is {self.value!r}")
        texts = [one["column"] for one in self.value.values()] if self.setting == "signals" else self.arguments
        return words.format(listed(texts) or "no column")


def answers(name: str, *values: Any, signal: str = "") -> list[Answer]:
    return [Answer(name, value, signal) for value in values]


class Failure(NamedTuple):
    """What a check found. One that `stops` leaves no doubt that the declaration is wrong; any other is a warning."""

    finding: str
    answers: Sequence[Answer] = ()
    stops: bool = False


class Question(InputError):
    """A file cannot be read until the user says something of it. Only `answers` that have been tried are shown.

    `otherwise` is advice that needs no trial. `typed` names a setting whose value no list can offer, such as the year.
    `check` names the failed check that raised it, if one did.
    """

    def __init__(
        self, finding: str, offered: Iterable[Answer] = (), otherwise: str = "", typed: str = "", check: str = ""
    ) -> None:
        super().__init__(finding)
        self.finding, self.answers, self.otherwise, self.typed = finding, tuple(offered), otherwise, typed
        self.check = check

    def __str__(self) -> str:
        remedy = remedies(self.answers) or (
            self.typed and f"Set {setting(self.typed, _PLACEHOLDERS.get(self.typed, 'NAME'))}."
        )
        otherwise = (
            f"Or {self.otherwise[0].lower()}{self.otherwise[1:]}" if remedy and self.otherwise else self.otherwise
        )
        return " ".join(filter(None, (self.finding, remedy, otherwise)))


class NoTableError(InputError):
    """There are no dated rows at all, as on a workbook's sheet of notes."""


def remedies(offered: Iterable[Answer]) -> str:
    """A sentence such as "Set `counts` (--counts new|cumulative)."."""
    by_setting: dict[tuple[str, str], list[str]] = {}
    for answer in offered:
        arguments = f" {option_for(answer.setting)} ".join(map(shlex.quote, answer.arguments))
        by_setting.setdefault((answer.setting, answer.signal), []).append(arguments)
    ways = [
        f"`signals.{signal}.{name}` to {' or '.join(values)}" if signal else setting(name, "|".join(values))
        for (name, signal), values in by_setting.items()
    ]
    return f"Set {', or '.join(ways)}." if ways else ""


def setting(name: str, example: str = "") -> str:
    """Name a setting and its option, for a message."""
    return f"`{name}` ({f'{option_for(name)} {example}'.strip()})"


def listed(texts: Iterable[str], most: int = 8) -> str:
    items = [repr(text[:60]) for text in texts]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
