"""One signal of a source, with the summaries of all its places."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import sqlalchemy as sa

from forecaster.core import FloatArray
from forecaster.core.model import FLAT
from forecaster.reports.contents import Chapter
from forecaster.reports.place import Place
from forecaster.store.report_reads.queries import SignalQueries
from forecaster.store.report_reads.skill import read_skill_by_horizon, read_skill_by_origin

# The papers' measures and track record rest on an even sample of no more places than this.
MOST_SAMPLED = 250


class Summary(NamedTuple):
    """What the other pages need of a block. See `block.Block` for its `models` and `rises`."""

    places: list[Place]
    models: set[str]
    rises: FloatArray


@dataclass(frozen=True)
class SignalReport(Chapter):
    """`places` are ordered by the attention that they need, after any totals."""

    connection: sa.Connection
    places: list[Place]
    forecasting_models: set[str]
    rises: FloatArray

    @classmethod
    def of(cls, chapter: Chapter, connection: sa.Connection, blocks: Sequence[Summary]) -> Self:
        places = (place for block in blocks for place in block.places)
        return cls(
            **{field.name: getattr(chapter, field.name) for field in fields(Chapter)},
            connection=connection,
            places=sorted(places, key=lambda one: (not one.location.is_total, one.standing.attention, one.name)),
            forecasting_models=set().union(*(block.models for block in blocks)),
            rises=np.sum([block.rises for block in blocks], axis=0),
        )

    @cached_property
    def all_series(self) -> SignalQueries:
        return self.queries(self.connection)

    @cached_property
    def parts(self) -> list[Place]:
        """The places that are not sums of others."""
        return [place for place in self.places if not place.location.is_total] or self.places

    @cached_property
    def sample(self) -> list[int]:
        """The ids of the `parts`, or of as many of them as are read for the papers' measures."""
        ids = sorted(place.id for place in self.parts)
        size = min(len(ids), MOST_SAMPLED)
        return [ids[number * len(ids) // size] for number in range(size)]

    @cached_property
    def sampled_series(self) -> SignalQueries:
        return self.queries(self.connection, self.sample)

    @property
    def sample_note(self) -> str:
        is_sample = len(self.sample) < len(self.parts)
        return (
            f" They are from an even sample of {len(self.sample)} of {len(self.parts):,} locations."
            if is_sample
            else ""
        )

    @cached_property
    def is_judged(self) -> bool:
        """Whether having no alert says anything. It does not for a very short history, or an origin of format 0001."""
        return any(place.standing.alerts or place.levels or len(place.usual) for place in self.places)

    @cached_property
    def skill_by_horizon(self) -> pd.DataFrame:
        return read_skill_by_horizon(self.all_series)

    @cached_property
    def skill_by_origin(self) -> pd.DataFrame:
        """At the origins that the models are ranked on, and at one a week of those before."""
        origins = {one.id: one for one in (*self.source.ranked, *self.source.spaced)}
        return read_skill_by_origin(self.all_series, list(origins.values()))

    @property
    def shown_models(self) -> list[str]:
        """Those that have a forecast or a score."""
        return self.models.in_order([*self.skill_by_horizon["model"].unique(), *self.forecasting_models])

    @cached_property
    def has_rt(self) -> bool:
        return any(place.rt_parameters is not None for place in self.places)


def relative_score(sums: pd.DataFrame, score: str = "log_wis", yardstick: str = FLAT) -> pd.Series:
    # Revisions are added and taken away again, which can leave a crumb in place of zero.
    error, against = sums[score].to_numpy(float), sums[f"{yardstick}_{score}"].to_numpy(float)
    return pd.Series(error.clip(0) / np.where(against > 1e-9, against, np.nan), sums.index)
