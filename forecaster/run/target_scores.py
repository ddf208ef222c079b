"""The job that scores one origin's forecasts of the targets that a version has settled or revised."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from forecaster.core import QUANTILE_LEVELS
from forecaster.core.model import BASELINE
from forecaster.evaluate.scores import score_columns
from forecaster.store.bulk import Columns, chosen_rows, joined_rows
from forecaster.store.scores import StoredForecasts
from forecaster.store.tables import QUIET_SKILL, SKILL_COUNTS, SKILL_SUMS


class TargetScores(NamedTuple):
    """`scores` leaves out those of packed forecasts. `superseded` has the positions of the targets scored before."""

    scores: Columns
    skill_changes: Columns
    superseded: list[int]


@dataclass(frozen=True)
class TargetScoring:
    """`observed` and `observed_before` are shaped (targets, series), and the next three lie beside those series.

    `rival` has the yardsticks' forecasts, if they are not among the others.
    """

    forecasts: StoredForecasts
    rival: StoredForecasts | None
    yardstick_ids: Mapping[str, int | None]
    observed: np.ndarray
    observed_before: np.ndarray
    series_ids: np.ndarray
    signal_ids: np.ndarray
    is_counted: np.ndarray

    def __call__(self) -> TargetScores:
        own = self._scored(self.forecasts)
        new, old = map(self._beside_yardsticks, own, self._scored(self.rival) if self.rival else own)
        scores, changes = chosen_rows(new, ~new["is_packed"]), _skill_changes(new, old)
        for rows in (scores, changes):
            rows["period"] = np.array([one.period for one in self.forecasts.targets], object)[rows["target"]]
            ends = np.array([one.end_date for one in self.forecasts.targets], "datetime64[s]")
            rows["target_end_date"] = ends[rows["target"]]
        return TargetScores(scores, changes, np.unique(old["target"]).tolist())

    def _scored(self, forecasts: StoredForecasts) -> list[Columns]:
        """By the observed values, and by those before. Only one part's quantiles are held at a time."""
        parts = [
            [self._of_part(part, known) for known in (self.observed, self.observed_before)]
            for part in forecasts.parts()
        ]
        return [joined_rows(own) for own in zip(*parts, strict=True)]

    def _of_part(self, forecasts: Columns, by_target: np.ndarray) -> Columns:
        """The scores of those whose target is observed, in the table's order."""
        series = np.searchsorted(self.series_ids, forecasts["series_id"])
        observed = by_target[forecasts["target"], series]
        known = np.flatnonzero(~np.isnan(observed))
        known = known[np.argsort(series[known], kind="stable")]
        rows = chosen_rows(forecasts, known)
        rows |= score_columns(observed[known], rows.pop("quantiles"), QUANTILE_LEVELS) | {
            "n": np.ones(len(known), bool)
        }
        return rows | {"signal_id": self.signal_ids[series[known]], "is_counted": self.is_counted[series[known]]}

    def _beside_yardsticks(self, rows: Columns, with_yardsticks: Columns) -> Columns:
        rows = dict(rows)
        for model, model_id in self.yardstick_ids.items():
            theirs = chosen_rows(with_yardsticks, with_yardsticks["model_id"] == model_id)
            own, wanted = (one["series_id"] * len(self.observed) + one["target"] for one in (theirs, rows))
            position = pd.Index(own).get_indexer(wanted)
            rows |= {f"{model}_{name}": np.append(theirs[name], np.nan)[position] for name in ("wis", "log_wis")}
            if model == BASELINE:
                rows["is_quiet"] = np.append(theirs["is_quiet"], 0)[position] > 0
        return rows


def _skill_changes(new: Columns, old: Columns) -> Columns:
    """The new scores less the old, summed over places that are no totals, where the baseline has a forecast too.

    The sums of `flat` are NaN for an origin that has no forecast of it.
    """
    both = joined_rows([new, old])
    both["sign"] = np.repeat([1, -1], [len(new["n"]), len(old["n"])])
    paired = chosen_rows(both, ~np.isnan(both["baseline_wis"]) & both["is_counted"])
    keys = [paired[name] for name in ("signal_id", "model_id", "target", "horizon")]
    cell = np.ravel_multi_index(keys, [key.max(initial=0) + 1 for key in keys])
    _, first, group = np.unique(cell, return_index=True, return_inverse=True)
    sums = {name: np.bincount(group, paired["sign"] * paired[name]) for name in (*SKILL_COUNTS, *SKILL_SUMS)}
    quiet = paired["sign"] * paired["is_quiet"]
    sums |= {f"quiet_{name}": np.bincount(group, quiet * paired[name]) for name in QUIET_SKILL}
    return chosen_rows(paired, first) | sums
