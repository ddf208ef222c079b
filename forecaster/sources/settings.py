"""One `[sources.NAME]` table of the settings."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, ValidationInfo, field_validator, model_validator

from forecaster.core import CALENDARS
from forecaster.core.alerts import Sensitivity
from forecaster.core.diseases import DISEASES, STATED, SerialInterval
from forecaster.core.options import EVERY_SIGNAL, Options, Threshold
from forecaster.data.delivery import ASSUMED, Delivery, Doubt, with_zeros_to
from forecaster.sources.addresses import is_database, is_url
from forecaster.sources.presets import PRESETS, preset_name
from forecaster.sources.reader.diseases import named_disease
from forecaster.sources.reader.layout import Layout, Texts
from forecaster.sources.reader.questions import Answer, listed
from forecaster.sources.season import StatedSeason

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
Days = Annotated[float, Field(gt=0, le=100, allow_inf_nan=False)]
Delay = Annotated[float, Field(ge=0, le=100, allow_inf_nan=False)]
CompleteTo = Literal["pull"] | date
Level = Annotated[float, Field(gt=0, allow_inf_nan=False)]
LONGEST_HORIZON = max(calendar.headline.longest_horizon for calendar in CALENDARS.values())

# A preset knows its own format. These let a user follow a publisher who has renamed a column.
_FOR_PRESETS = {
    *("signals", "location", "location_name", "parent", "date", "as_of", "population"),
    *("where", "absent", "skip_checks"),
}
# These change what is made of the observations, and never the observations.
_FOR_FORECASTS = {
    *("serial_interval", "infectious_period", "week_ends", "horizon", "season"),
    *("models", "model_settings", "model_time_limit", "stale_after", "leading", "assumed", "detail"),
}
_FOR_MAPS = {"boundaries", "boundaries_key"}
_COUNTS_OF_SIGNAL = re.compile(r"signals\.(.+)\.counts")


class StatedInterval(BaseModel):
    """The days from one case to those that it infects."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    mean: Days
    sd: Days


def _form_of_interval(given: Any) -> str:
    is_by_signal = isinstance(given, dict) and any(isinstance(one, dict | StatedInterval) for one in given.values())
    return "[by signal]" if is_by_signal else "[one]"


# Messages leave out a tag in brackets.
StatedIntervals = Annotated[
    Annotated[StatedInterval, Tag("[one]")] | Annotated[dict[str, StatedInterval], Tag("[by signal]")],
    Discriminator(_form_of_interval),
]


class PerPopulation(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    per_100k: Level


@dataclass(frozen=True)
class Description:
    """Whose data these are, on what terms, and whether they have ended (None: judge by their dates)."""

    credit: str
    licence: str
    archive: bool | None


class SourceSettings(Layout):
    """Where a source is, how it is read, and what is known of its disease."""

    url: str | None = Field(None, min_length=1, repr=False, description="A file or URL; with a preset, its mirror")
    preset: str | None = None
    query: str | None = Field(None, min_length=1, description="The SELECT that gives the rows, if `url` is a database")
    locations: Texts | None = Field(None, min_length=1, description="Only these places, by code or name")
    archive: bool | None = Field(None, description="Whether the source has ended")
    deadline: float | None = Field(None, gt=0, le=86_400, description="The seconds that one pull's downloads may take")
    disease: str | dict[str, str] | None = Field(None, description="What is counted: one disease, or one by signal")
    serial_interval: StatedIntervals | None = None
    infectious_period: Days | None = None
    week_ends: Weekday = Field("saturday", description="The last day of a daily source's forecast weeks")
    thresholds: dict[str, list[Level | PerPopulation]] = Field({}, description="Levels to watch, by signal")
    alerts: dict[str, Sensitivity] = Field({}, description="How readily an alert is raised, by signal")
    horizon: int | None = Field(None, ge=1, le=LONGEST_HORIZON, description="The weeks or months to forecast")
    season: StatedSeason | None = Field(None, description="The first and last day of the season")
    models: Texts | None = Field(None, description="Only these models")
    model_settings: dict[str, dict[str, Any]] = Field({}, description="The models' own settings, by model")
    model_time_limit: float = Field(120, gt=0, le=86_400, description="The seconds that a plug-in may take for a place")
    leading: Texts | None = Field(None, description="The signals that may lead the others, as signal or source.signal")
    detail: Literal["full", "headline"] = Field("full", description="How much of the single models' work is stored")
    stale_after: int | None = Field(None, ge=1, description="The days after which the newest date is an alarm")
    reporting_delay: Delay | None = Field(None, description="The mean days from a case's date to its report")
    complete_to: CompleteTo | None = Field(None, description="Up to this day, a period after the last row had no case")
    assumed: Texts = Field([], description="The settings that `init` had to assume, and nobody has confirmed")
    boundaries: str | bool | None = Field(None, repr=False, description="Borders for maps; true for a preset's own")
    boundaries_key: str | None = Field(None, min_length=1, description="Its property that names the places")
    credit: str | None = None
    licence: str | None = None

    @field_validator("complete_to", mode="before")
    @classmethod
    def _day_or_pull(cls, given: Any) -> Any:
        try:
            return given if given in (None, "pull") else date.fromisoformat(str(given))
        except ValueError:
            raise ValueError('give "pull", for the day before each pull, or a date such as 2025-05-31') from None

    @field_validator("boundaries", mode="before")
    @classmethod
    def _file_or_own(cls, given: Any) -> Any:
        if given == "" or not isinstance(given, str | bool | None):
            raise ValueError("give a GeoJSON or TopoJSON file or URL, or true for a preset's own")
        return given

    @field_validator("assumed")
    @classmethod
    def _known_settings(cls, given: list[str]) -> list[str]:
        for name in given:
            if name not in Layout.model_fields and not _COUNTS_OF_SIGNAL.fullmatch(name):
                raise ValueError(f'{name!r} is no setting for reading a file; write a list such as ["weeks", "dash"]')
        return given

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, given: str | None) -> str | None:
        if given is None or preset_name(given):
            return given and preset_name(given)
        close = get_close_matches(given.lower(), PRESETS, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(PRESETS)}"
        raise ValueError(f"there is no preset {given!r}; {hint}")

    @field_validator("disease")
    @classmethod
    def _known_diseases(cls, given: str | dict[str, str] | None) -> str | dict[str, str] | None:
        if isinstance(given, dict):
            return {signal: _known_disease(name) for signal, name in given.items()}
        return None if given is None else _known_disease(given)

    @field_validator("week_ends", mode="before")
    @classmethod
    def _whole_weekday(cls, given: Any) -> Any:
        start = given.strip().lower() if isinstance(given, str) else ""
        return next((day for day in get_args(Weekday) if len(start) >= 3 and day.startswith(start)), given)

    @field_validator("horizon", "model_time_limit", "stale_after", mode="before")
    @classmethod
    def _plain_number(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, bool) or (isinstance(given, str) and re.search(r"[^\d.\s]", given)):
            meaning = cls.model_fields[str(info.field_name)].description or ""
            raise ValueError(f"write a number alone: {meaning.lower()}")
        return given

    @field_validator("models")
    @classmethod
    def _some_models(cls, given: list[str] | None) -> list[str] | None:
        if given is not None and (not given or any("," in name for name in given)):
            raise ValueError('write a list of names, such as ["trend", "renewal"], or leave it out to run every model')
        return given

    @field_validator("model_settings", mode="before")
    @classmethod
    def _tables_by_model(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not all(isinstance(one, dict) for one in given.values()):
            raise ValueError("write each as model_settings.MODEL.SETTING = VALUE")
        return given

    @field_validator("thresholds", mode="before")
    @classmethod
    def _lists_of_levels(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {signal: levels if isinstance(levels, list) else [levels] for signal, levels in given.items()}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.preset and not self.url:
            raise ValueError("a source needs a `url` (a file or an address) or a `preset`")
        if self.query and (self.preset or is_url(self.url or "")):
            raise ValueError("`query` needs a database's address as `url`, and no `preset`")
        if is_database(self.url or "") and not self.query:
            raise ValueError("a `url` that is no file, http:// or https:// is a database's, and needs a `query`")
        unused = sorted(self.layout().model_dump(exclude_defaults=True).keys() - _FOR_PRESETS)
        if self.preset and unused:
            raise ValueError(
                f"`{unused[0]}` does not apply to a preset; remove it, or remove `preset` and give a `url`"
            )
        if self.preset and isinstance(self.location, list):
            raise ValueError("with a preset, `location` names one column; to choose places, use `locations`")
        if self.preset and any(signal.imported for signal in self.signals.values()):
            raise ValueError("`imported` does not apply to a preset; remove it, or remove `preset` and give a `url`")
        if self.boundaries is True and not (self.preset and PRESETS[self.preset].borders):
            raise ValueError(
                "this source has no public borders, so give `boundaries` a GeoJSON or TopoJSON file or URL"
            )
        headline = CALENDARS[self.period].headline if self.period else None
        if headline and (self.horizon or 0) > headline.longest_horizon:
            raise ValueError(f"`horizon` may be at most {headline.longest_horizon} {headline.period}s")
        return self

    def layout(self) -> Layout:
        """The settings that are the reader's."""
        return Layout(**{name: getattr(self, name) for name in self.model_fields_set & Layout.model_fields.keys()})

    def doubts(self, found: Iterable[Doubt] = ()) -> list[Doubt]:
        """What is marked as `assumed`, and those that the last pull `found` and no setting has settled since."""
        doubts, by_counts = [], defaultdict(list)

        def marked(answer: Answer, names: list[str], of: str = "") -> Doubt:
            text = f"{of}{answer.meaning}. If so, take {listed(names, 3)} out of `assumed`; if not, change the setting."
            return Doubt(ASSUMED, answer.setting, text)

        for name in self.assumed:
            if not (match := _COUNTS_OF_SIGNAL.fullmatch(name)):
                doubts += [marked(Answer(name, value), [name])] if (value := getattr(self, name)) is not None else []
            elif match[1] in self.signals and (counts := self.signals[match[1]].counts):
                by_counts[counts].append(match)
        for counts, matches in by_counts.items():
            of = f"for {listed((match[1] for match in matches), 3)}, "
            doubts.append(marked(Answer("counts", counts), [match[0] for match in matches], of))
        settled = {*self.model_dump(exclude_defaults=True)}
        if self.signals and all(signal.counts for signal in self.signals.values()):
            settled.add("counts")
        return doubts + [
            one for one in found if one.subject not in (settled if one.kind == ASSUMED else self.skip_checks)
        ]

    def reading_json(self) -> str:
        """The settings whose change is a reason to read the source again."""
        return self.model_dump_json(exclude=_FOR_FORECASTS | _FOR_MAPS, exclude_defaults=True)

    def options(self, name: str = "") -> Options:
        """`name` is the source's, which may name its disease."""
        usual, chosen = Options(), self._serial_intervals()
        disease = PRESETS[self.preset].disease if self.preset else None
        if isinstance(self.disease, str):
            disease = DISEASES[self.disease]
        infectious_period = self.infectious_period or (disease and disease.infectious_period)
        disease = disease or DISEASES.get(named_disease(name) or "")
        interval = chosen.get(EVERY_SIGNAL) or (disease.serial_interval if disease else None)
        return Options(
            serial_interval_mean=interval.mean if interval else usual.serial_interval_mean,
            serial_interval_sd=interval.sd if interval else usual.serial_interval_sd,
            infectious_period=infectious_period or usual.infectious_period,
            week_ends=get_args(Weekday).index(self.week_ends),
            thresholds={signal: tuple(map(_threshold, levels)) for signal, levels in self.thresholds.items()},
            horizon=self.horizon,
            season=self.season.as_season() if self.season else None,
            disease=disease.name if disease else None,
            serial_intervals=chosen,
            reporting_delay=self.reporting_delay,
            is_complete=self.complete_to is not None,
            alerts=dict(self.alerts),
            stale_after=self.stale_after,
            leading=None if self.leading is None else tuple(self.leading),
            uses_tree=bool(self.parent),
        )

    def _serial_intervals(self) -> dict[str, SerialInterval]:
        """By signal. A stated interval wins over that of a named disease."""
        named = {signal: DISEASES[name].serial_interval for signal, name in _by_signal(self.disease).items()}
        stated = _by_signal(self.serial_interval).items()
        return named | {signal: SerialInterval(one.mean, one.sd, STATED, STATED) for signal, one in stated}

    def completed(self, delivery: Delivery, today: date) -> Delivery:
        """A delivery pulled `today`, with the zeros that `complete_to` vouches for. Today itself is not over."""
        if self.complete_to is None:
            return delivery
        yesterday = today - timedelta(days=1)
        return with_zeros_to(delivery, yesterday if self.complete_to == "pull" else min(self.complete_to, yesterday))

    def description(self) -> Description:
        if not self.preset:
            return Description(self.credit or "", self.licence or "", self.archive)
        preset = PRESETS[self.preset]
        archive = True if self.archive is None and not preset.live else self.archive
        return Description(self.credit or preset.credit, self.licence or preset.licence, archive)


def _by_signal(setting: Any) -> dict[str, Any]:
    if setting is None:
        return {}
    return setting if isinstance(setting, dict) else {EVERY_SIGNAL: setting}


def _known_disease(given: str) -> str:
    if name := named_disease(given):
        return name
    close = get_close_matches(given.lower(), DISEASES, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(DISEASES)}, or set `serial_interval`"
    raise ValueError(f"no serial interval is known for {given!r}; {hint}")


def _threshold(level: float | PerPopulation) -> Threshold:
    return Threshold(level.per_100k, per_100k=True) if isinstance(level, PerPopulation) else Threshold(level)
