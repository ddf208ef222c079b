"""How a signal's forecasts have done against assuming no change, and whether that is beyond chance."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from forecaster.core import FloatArray
from forecaster.core.calendar import Days, as_days
from forecaster.core.model import BASELINE, ENSEMBLE, FLAT
from forecaster.reports import formats
from forecaster.reports.cells import TIE
from forecaster.reports.contents import leading_kind
from forecaster.reports.signal_report import SignalReport, relative_score
from forecaster.reports.significance import SIGNIFICANCE_LEVEL, equal_skill_p_value
from forecaster.store.report_reads.known import KINDS
from forecaster.store.tables import QUIET_SKILL

FIRM_AFTER_SCORES = 30
POOR_COVERAGE = 0.85
KIND_PHRASES = {"live": "live forecast", "replay": "replayed forecast", "hindcast": "hindcast"}
KIND_MEANINGS = {
    "live": "made on the day",
    "replay": "made later, from the data of the day",
    "hindcast": "made later, from counts as since revised",
}


class Comparison:
    """The models' scores of one kind, beside a yardstick's.

    That is `flat`. Origins of format 0001 have none, so until a later one is scored it is `baseline`, and is called so.
    """

    def __init__(self, report: SignalReport, kind: str, with_quiet: bool = True) -> None:
        self._report, self._kind, self._with_quiet = report, kind, with_quiet
        self.scored = self._counted(report.skill_by_horizon)
        is_headline = self.scored["period"] == report.headline.period
        self.yardstick = FLAT if self.scored["has_flat"][is_headline].any() else BASELINE
        self.name = "no change" if self.yardstick == FLAT else "the baseline"

    def paired(self, sums: pd.DataFrame) -> pd.DataFrame:
        """The rows that have the yardstick's score beside them."""
        return sums[sums["has_flat"]] if self.yardstick == FLAT else sums

    def relative(self, sums: pd.DataFrame, score: str = "log_wis") -> pd.Series:
        return relative_score(sums, score, self.yardstick)

    def is_beyond_chance(self, model: str) -> bool | None:
        """Of its forecasts of weeks or months. None while the record is too short to tell."""
        models, days, differences = self._differences
        if not (own := models == model).any():
            return None
        _, made = np.unique(self._report.headline.steps_between(days[own].min(), days[own]), return_inverse=True)
        p_value = equal_skill_p_value(np.bincount(made, differences[own]).astype(float), self._horizon)
        return None if math.isnan(p_value) else p_value < SIGNIFICANCE_LEVEL

    @cached_property
    def _differences(self) -> tuple[np.ndarray, Days, FloatArray]:
        """By model and ranked origin, the score less the yardstick's."""
        sums = self.paired(self._counted(self._report.skill_by_origin))
        ranked = as_days([one.origin for one in self._report.source.ranked if one.kind == self._kind])
        sums = sums[np.isin(as_days(sums["origin"]), ranked)]
        differences = sums["log_wis"] - sums[f"{self.yardstick}_log_wis"]
        return sums["model"].to_numpy(), as_days(sums["origin"]), differences.to_numpy()

    @property
    def _horizon(self) -> int:
        return self._report.headline.usual_horizon + self._report.source.periods_beyond_usual

    def _counted(self, sums: pd.DataFrame) -> pd.DataFrame:
        sums = sums[sums["kind"] == self._kind]
        return sums if self._with_quiet else _without_quiet(sums)


def _without_quiet(sums: pd.DataFrame) -> pd.DataFrame:
    """That a series without cases stays so is easy to forecast, and says nothing of an outbreak."""
    sums = sums.copy()
    sums[QUIET_SKILL] = sums[QUIET_SKILL].to_numpy() - sums[[f"quiet_{name}" for name in QUIET_SKILL]].to_numpy()
    return sums[sums["n"] > 0]


def _of_the_ensemble(report: SignalReport, sums: pd.DataFrame) -> pd.DataFrame:
    return sums[(sums["model"] == ENSEMBLE) & (sums["period"] == report.headline.period)]


def track_record(report: SignalReport, kind: str | None = None) -> str:
    """How the ensemble's forecasts of weeks or months have done. By default, those of the kind that says most."""
    rows, words = _of_the_ensemble(report, report.skill_by_horizon), report.words
    counts = _without_quiet(rows).groupby("kind")["n"].sum()
    kinds = [kind] if kind else KINDS
    kind = kind or leading_kind(dict(zip(counts.index, counts, strict=True)))
    if kind is None or kind not in counts.index:
        if rows["kind"].isin(kinds).any():
            return "Only forecasts of series with no recent case have been scored, so there is no track record yet."
        is_changed = any(ENSEMBLE in report.all_series.outdated_models(one) for one in kinds)
        whose = " by the ensemble's present version" if is_changed else ""
        return (
            f"No {words.adjective} forecast{whose} has been scored yet, so there is no telling how far to trust them."
        )
    text, rows = _verdict(report, kind), rows[rows["kind"] == kind]
    if quiet := rows["quiet_n"].sum():
        text += f" This leaves out {formats.plural(quiet, 'forecast')} of series with no recent case."
    if ENSEMBLE in report.all_series.outdated_models(kind):
        text += " Only its present version is counted."
    if report.source.periods_beyond_usual:
        text += f" These forecasts looked up to {formats.plural(rows['horizon'].max(), words.noun)} ahead."
    return text


def _verdict(report: SignalReport, kind: str) -> str:
    comparison = Comparison(report, kind, with_quiet=False)
    rows = _of_the_ensemble(report, comparison.scored)
    sums = comparison.paired(rows).groupby("kind").sum(numeric_only=True)
    n, relative = sums["n"][kind], comparison.relative(sums)[kind]
    yardstick = "assuming no change" if comparison.yardstick == FLAT else "the baseline"
    if relative < 1 - TIE:
        verdict = f"had {formats.percent(1 - relative)} less error than {yardstick}"
    elif relative > 1 + TIE:
        verdict = f"did worse than {yardstick}, with {formats.percent(relative - 1)} more error"
    else:
        verdict = f"did no better than {yardstick}"
    text = f"Over {formats.plural(n, KIND_PHRASES[kind])}, the ensemble {verdict}."
    if comparison.yardstick == BASELINE:
        text += " That flatters it: the baseline is easier to beat than assuming no change, which was not scored then."
    elif abs(relative - 1) > TIE:
        text += {
            True: " That difference is beyond chance.",
            False: f" That could still be chance, since places and neighbouring {report.words.noun}s err together.",
            None: f" There are too few {report.words.noun}s yet to rule out chance.",
        }[comparison.is_beyond_chance(ENSEMBLE)]
    coverage = sums["covered_95"][kind] / n
    text += f" Its 95% intervals held {formats.percent(coverage)} of outcomes"
    if n < FIRM_AFTER_SCORES:
        text += ". That is too few forecasts to be sure."
    else:
        text += ", so they have been too narrow." if coverage < POOR_COVERAGE else "."
    if earlier := rows["n"].sum() - n:
        text += f" Not counted: {formats.plural(earlier, 'forecast')} from before assuming no change was scored."
    return text
