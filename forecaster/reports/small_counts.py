"""Hides counts below the setting `hide_counts_below`, and the rates per head from which they follow."""

import math
import re
from dataclasses import dataclass

import numpy as np

from forecaster.core import Flag, FloatArray, Location, Signal
from forecaster.core.series import PEOPLE_OUT_OF
from forecaster.reports import formats

# With the number of cases, these give the number of deaths, which may be small where the cases are not.
FATALITY_PARAMETERS = ("cfr", "cfr_closed", "d")


@dataclass(frozen=True)
class Limit:
    """No value `below` this is shown, be it zero, negative or an estimate: a flat forecast repeats the last count."""

    below: float = -math.inf

    @classmethod
    def of(cls, count: int, signal: Signal, location: Location) -> "Limit":
        """In the signal's own unit. A rate says nothing of its count unless it is per head of a known population."""
        if count and signal.unit == "count":
            return cls(count)
        if count and signal.scale in PEOPLE_OUT_OF and location.population:
            return cls(count * PEOPLE_OUT_OF[signal.scale] / location.population)
        return NO_LIMIT

    def __bool__(self) -> bool:
        return self.below > -math.inf

    def hides(self, value: float | None) -> bool:
        return value is not None and value < self.below

    def written(self, value: float | None, form: formats.Format) -> str:
        return f"<{formats.exact(self.below)}" if value is not None and value < self.below else form(value)

    def masked(self, values: FloatArray, keys: int = 0) -> FloatArray:
        """With half the limit in place of each hidden value. So many first columns hold no counts."""
        if not self:
            return values
        hidden = values < self.below
        hidden[..., :keys] = False
        return np.where(hidden, self.below / 2, values)

    def masked_flags(self, flags: list[Flag]) -> list[Flag]:
        """Without the sentences that have a number."""
        return [flag._replace(detail=_without_numbers(flag.detail)) for flag in flags] if self else flags


def _without_numbers(text: str) -> str:
    return " ".join(one for one in re.split(r"(?<=\.) ", text) if not re.search(r"\d", one))


NO_LIMIT = Limit()
