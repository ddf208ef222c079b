"""The members' forecasts of a block of series as one row, for a source with `detail = "headline"`.

They are scored and learnt from like any others, but no view shows them. Of single days, only the yardsticks keep their
quantiles. The numbers are the whole ones of `tables.forecasts`.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from forecaster.core.calendar import Days, Integers
from forecaster.store import tables
from forecaster.store.arrays import as_byte_planes, from_byte_planes, pack, unpack

_p = tables.packed_forecasts.c


class PackedForecasts(NamedTuple):
    """`series_id`, `horizon` and `target_end_date` describe the targets, and the last three are (models, targets).

    `median` is −1 where a model gave no forecast, and `uncalibrated_width` is −1 where it is null in a row.
    """

    scale: Integers
    model_id: Integers
    series_id: Integers
    horizon: Integers
    target_end_date: Days
    median: Integers
    member_offset: Integers
    uncalibrated_width: Integers

    def pack(self) -> bytes:
        # Signs alternate, so that small offsets stay small numbers.
        offset = (self.member_offset << 1) ^ (self.member_offset >> 63)
        planes = map(as_byte_planes, (self.median + 1, offset, self.uncalibrated_width + 1))
        return pack(zip(self._fields, (*self[:-3], *planes), strict=True))

    @classmethod
    def unpack(cls, packed: bytes) -> "PackedForecasts":
        *keys, median, offset, width = (array for _, array in unpack(packed))
        median, offset, width = map(from_byte_planes, (median, offset, width))
        return cls._make((*keys, median - 1, (offset >> 1) ^ -(offset & 1), width - 1))


def pack_quantiles(rows: Sequence[int], quantiles: Integers) -> bytes:
    """Shaped (models, targets, 23), of some `rows` of the models. Each is kept as its step from the one before."""
    steps = np.diff(quantiles, prepend=0).transpose(0, 2, 1)
    return pack([("rows", np.array(rows, np.int64)), ("steps", as_byte_planes(steps))])


def unpack_quantiles(packed: bytes, targets: Integers) -> tuple[Integers, Integers]:
    """The rows of the models that have quantiles, and those of some targets."""
    (_, rows), (_, steps) = unpack(packed)
    return rows, from_byte_planes(steps[..., targets]).transpose(0, 2, 1).cumsum(axis=2)


def read_medians(
    connection: sa.Connection, origin_id: int, period: str, signal_id: int | None = None
) -> Iterator[PackedForecasts]:
    query = sa.select(_p.medians).where(_p.origin_id == origin_id, _p.period == period)
    query = query if signal_id is None else query.where(_p.signal_id == signal_id)
    return map(PackedForecasts.unpack, connection.scalars(query.order_by(_p.signal_id, _p.first_series_id)).all())


def read_whole(connection: sa.Connection, origin_id: int, periods: Collection[str]) -> list[tuple[str, bytes, bytes]]:
    """Each block's period, medians and quantiles, as they are stored."""
    query = sa.select(_p.period, _p.medians, _p.quantiles).where(_p.origin_id == origin_id, _p.period.in_(periods))
    return [tuple(row) for row in connection.execute(query.order_by(_p.signal_id, _p.period, _p.first_series_id))]
