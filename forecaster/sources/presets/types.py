"""What a preset says about its publisher's files."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from forecaster.core import Period
from forecaster.core.diseases import Disease
from forecaster.data.delivery import Delivery
from forecaster.sources.download import Request
from forecaster.sources.files import Files
from forecaster.sources.reader import Layout

Filters = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class File:
    """Where a file is published: at `root + path`. A mirror may keep that path, or only the file's name."""

    root: str
    path: str
    query: Mapping[str, str] = field(default_factory=dict)
    socrata: bool = False
    saved_as: str | None = None

    @property
    def name(self) -> str:
        return self.saved_as or self.path.rstrip("/").rpartition("/")[2]


@dataclass(frozen=True)
class TableFormat:
    """A file of observations and its declaration, in which `period` is left out where the dates decide.

    `per_100k` is the column of the first signal's rate, which gives away the population. By signal, `until` is the day
    after which its rows mean nothing, and `diseases` holds those that its name does not tell. `former` is the file that
    this one replaces. `adapt` completes the declaration for a service whose reply depends on the request, given all its
    columns, and may leave `notes` for the user.
    """

    file: File
    layout: Layout
    per_100k: str | None = None
    until: Mapping[str, str] = field(default_factory=dict)
    diseases: Mapping[str, str | None] = field(default_factory=dict)
    by_event_date: bool = False
    former: "TableFormat | None" = None
    adapt: "Callable[[TableFormat, pd.DataFrame, str], tuple[TableFormat, pd.DataFrame]] | None" = None
    notes: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """Every column that the file must have."""
        own = self.layout
        named = [*own.location_columns, *own.parent_columns, own.dated_by, own.location_name, own.as_of, own.population]
        named += [*(own.sum_over or ()), *own.where]
        for signal in own.signals.values():
            named += [signal.column, signal.cumulative_column, *signal.where]
        return list(dict.fromkeys(filter(None, named)))

    def declaring(self, **changes: Any) -> "TableFormat":
        return replace(self, layout=self.layout.model_copy(update=changes))


@dataclass(frozen=True)
class Places:
    """A file of populations, whose column `key` holds the places' codes or names. `aliases` maps ours to its.

    Where a place is named together with the one that it lies in, that is in the column `within`.
    """

    file: File
    key: str
    population: str
    name: str | None = None
    where: Filters = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)
    within: str | None = None


@dataclass(frozen=True)
class Preset:
    """A public feed. The first table is its main file.

    `totals` is a pattern for the codes of places that are sums of others, and `names` corrects names by code. `key`
    pairs a request header with the environment variable that may hold its value. `hub_targets` gives a forecast hub's
    name for a signal, and `hub_locations` its code for a place. `whole` is the code of the total that is the parent of
    every place that is no total, and `parent` is what `init` writes for that setting. `is_large` says that it has
    thousands of series.

    `stale_after` is the age in days that its newest date may reach by the publisher's normal timing, and in the
    `off_season` months it may get no updates at all. `other_roots` are further addresses of the publisher's own.
    `adapt_request` suits a request to the form of the service that its address names. A service that has no
    files, and takes many requests, has a `pull` of its own.
    """

    title: str
    live: bool
    disease: Disease | None
    credit: str
    licence: str
    tables: tuple[TableFormat, ...]
    places: Places | None = None
    borders: File | None = None
    totals: str | None = None
    whole: str | None = None
    parent: tuple[str, ...] = ()
    is_large: bool = False
    names: Mapping[str, str] = field(default_factory=dict)
    key: tuple[str, str] | None = None
    deadline: float | None = None
    stale_after: int | None = None
    off_season: range = range(0)
    other_roots: tuple[str, ...] = ()
    adapt_request: Callable[[Request], Request] | None = None
    pull: Callable[[str | None, Layout, Files], Delivery] | None = None
    hub_targets: Mapping[str, str] = field(default_factory=dict)
    hub_locations: Mapping[str, str] = field(default_factory=dict)
    url_example: tuple[str, str] = ("http://127.0.0.1:8080/", "A mirror: the main file, or the folder of the files")

    @property
    def signals(self) -> list[str]:
        """Those that are known before anything is pulled."""
        return [name for table in self.tables for name in table.layout.signals]

    @property
    def period(self) -> Period | None:
        return self.tables[0].layout.period
