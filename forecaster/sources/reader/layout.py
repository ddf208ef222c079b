"""The declaration: the settings that say how a file is read. The proposer drafts whatever they leave out."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, FiniteFloat, field_validator, model_validator

from forecaster.core import Period, Role
from forecaster.core.series import Scale

Shape = Literal["long", "dates_across", "places_across", "line_list"]
Counts = Literal["new", "cumulative", "year_to_date", "current"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Weeks = Literal["iso", "mmwr"]
DecimalMark = Literal[".", ","]
WeekDate = Literal["first_day", "last_day"]
Suppressed = Literal["missing", "zero", "middle"]
Duplicates = Literal["sum", "first", "last"]
Absent = Literal["missing", "zero"]
Blank = Literal["missing", "zero", "suppressed"]
Check = Literal[
    "weeks",
    "falls",
    "rises",
    "future",
    "totals",
    "parts",
    "blanks",
    "undated",
    "cases",
    "places",
    "dips",
    "codes",
    "suppressed",
    "units",
    "line_list",
]
# The settings whose value is one of a few words.
_CHOICES = (
    *("shape", "date_order", "weeks", "period", "week_date", "bad_dates", "counts"),
    *("duplicates", "repeated_rows", "suppressed", "dash", "blank", "absent"),
)


def _as_texts(value: Any) -> Any:
    """People write `sex = "all"` and `year = [2020]` as readily as a list of strings."""
    values = value if isinstance(value, list | tuple) else [value]
    return [str(item) if isinstance(item, int | float) else item for item in values]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class ImportedLayout(BaseModel):
    """Where the cases are that were infected elsewhere: in a column of their own, in some rows, or both."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: str | None = None
    where: dict[str, Texts] = {}
    included: bool | None = Field(default=None, description="Whether the signal's own counts include them")

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if not self.column and not self.where:
            raise ValueError("name the imported cases' `column`, or their rows with `where`")
        return self


class SignalLayout(BaseModel):
    """Where one signal's numbers are.

    `column` is left out where the shape says where they are: in a line list, or with a column per date. With a
    column per place, it is the words that follow or precede the place in the header, if any.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    column: str | None = None
    counts: Counts | None = None
    cumulative_column: str | None = Field(
        default=None, description="The running total that goes with a column of new counts"
    )
    flag_column: str | None = Field(default=None, description="The column that says why a count's cell is empty")
    where: dict[str, Texts] = Field(default={}, description="Only the rows with one of these values in each column")
    unit: Literal["count", "rate"] = "count"
    scale: Scale | None = Field(default=None, description="What a rate is a share of")
    role: Role | None = None
    forecast: bool | None = Field(default=None, description="False for an input only; by default, false for recoveries")
    imported: ImportedLayout | None = None

    @property
    def is_forecast(self) -> bool:
        return self.role != "recovered" if self.forecast is None else self.forecast

    @model_validator(mode="before")
    @classmethod
    def _scale_is_of_a_rate(cls, given: Any) -> Any:
        return given | {"unit": "rate"} if isinstance(given, dict) and given.get("scale") else given


class Layout(BaseModel):
    """How a file is read. An empty string for a column says that the file has none, so that none is guessed."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    member: str | None = Field(default=None, description="The file to read in a zip archive")
    sheet: str | None = Field(default=None, description="The sheet to read in a workbook")
    records: str | None = Field(default=None, description="The dotted path to the records in a JSON file")
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    decimal: DecimalMark | None = Field(default=None, description="The decimal mark; the other one marks thousands")
    header_row: int | None = Field(default=None, ge=1, description="The row that holds the column names")
    shape: Shape | None = None

    location: str | list[str] | None = Field(
        default=None, description="The column of places, or several that name one together"
    )
    location_name: str | None = Field(default=None, description="The column of names, where `location` holds codes")
    place: str | None = Field(default=None, description="What to call the one place of a file that names none")
    rename: dict[str, str] = Field(default={}, description="Labels of places, and the place that each stands for")
    totals: Texts | None = Field(default=None, description="The places that are sums of others")
    parent: bool | str | list[str] | None = Field(
        default=None, description="The columns of the places that contain each place, from fine to coarse"
    )
    population: str | None = None

    date: str | None = None
    year: str | int | None = Field(default=None, description="The column of years, or the year itself")
    month: str | None = None
    day: str | None = None
    week: str | None = Field(default=None, description="The column of week numbers, or of codes such as 2020-W45")
    date_order: DateOrder | None = None
    weeks: Weeks | None = Field(default=None, description="ISO weeks end on Sunday, MMWR weeks on Saturday")
    period: Period | None = None
    week_date: WeekDate | None = Field(default=None, description="Which day of its week a weekly row's date is")
    as_of: str | None = None
    report_date: str | None = Field(default=None, description="The column of the dates on which cases became known")
    bad_dates: Literal["refuse", "leave_out"] = Field(default="refuse", description="For rows with an unreadable date")

    signals: dict[str, SignalLayout] = {}
    counts: Counts | None = Field(default=None, description="For the signals that do not say")
    where: dict[str, Texts] = Field(default={}, description="Only the rows with one of these values in each column")
    exclude: dict[str, Texts] = Field(
        default={}, description="Leave out the rows with one of these values in any column"
    )
    sum_over: Texts | None = Field(
        default=None, description="The columns, such as age and sex, whose rows are added up"
    )
    duplicates: Duplicates | None = Field(default=None, description="For rows of one place and date that disagree")
    repeated_rows: Literal["each", "once"] | None = Field(default=None, description="How rows that are alike count")
    missing_codes: list[FiniteFloat] = Field(default=[], description="The numbers that stand for a missing count")
    suppressed: Suppressed | None = Field(default=None, description="What a count such as <5 is taken as")
    dash: Absent | None = Field(default=None, description="What a dash in place of a count is taken as")
    blank: Blank | None = Field(default=None, description="What an empty cell in place of a count is taken as")
    absent: Absent | None = Field(default=None, description="What a date with no row is taken as")

    strict: bool = Field(default=False, description="Whether a failed check stops the pull, and does not just warn")
    skip_checks: list[Check] = Field(default=[], description="The checks that this file rightly fails")

    @field_validator(*_CHOICES, mode="before")
    @classmethod
    def _any_letter_case(cls, given: Any) -> Any:
        return given.strip().lower().replace(" ", "_").replace("-", "_") if isinstance(given, str) else given

    @field_validator("skip_checks", "missing_codes", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        return _as_texts(given)

    @property
    def is_weekly(self) -> bool:
        return self.period == "week"

    @property
    def is_monthly(self) -> bool:
        return self.period == "month"

    @property
    def may_be_monthly(self) -> bool:
        return self.period is None or self.is_monthly

    @property
    def dated_by(self) -> str:
        """The column that gives each row's date, or the finest part of it."""
        return self.date or self.week or (self.month and self.day) or self.month or ""

    @property
    def location_columns(self) -> list[str]:
        return list(filter(None, [self.location] if isinstance(self.location, str) else self.location or []))

    @property
    def parent_columns(self) -> list[str]:
        """None for `parent = true`, which takes the parents that the source itself gives."""
        names = [self.parent] if isinstance(self.parent, str) else self.parent
        return list(filter(None, names)) if isinstance(names, list) else []


def option_for(setting: str) -> str:
    """The command-line option for a setting. `--location` and `--as-of` already mean other things."""
    if setting in ("location", "location_name", "population", "date", "month", "day", "week", "as_of", "report_date"):
        setting += "_column"
    is_repeated = setting in ("signals", "totals", "skip_checks", "missing_codes")
    return "--" + (setting[:-1] if is_repeated else setting).replace("_", "-")
