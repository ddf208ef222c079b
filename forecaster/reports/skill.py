"""The skill page: how one signal's forecasts of one kind have done."""

import math
from functools import cached_property

import numpy as np
import pandas as pd

from forecaster.core import Calendar, Kind, Period
from forecaster.core.model import BASELINE, ENSEMBLE, FLAT
from forecaster.reports import formats, measures
from forecaster.reports.cells import NOTHING, TIE, number_cell, place_cell, relative_cell
from forecaster.reports.contents import leading_kind
from forecaster.reports.place import FEWEST_SCORES
from forecaster.reports.signal_report import SignalReport, relative_score
from forecaster.reports.tables import Cell, HtmlTable
from forecaster.reports.track_record import Comparison, track_record
from forecaster.store.report_reads import skill
from forecaster.store.report_reads.known import KINDS

# More horizons than this share their columns.
MOST_HORIZON_COLUMNS = 14


class SkillSection:
    """The charts, tables and sentences for one kind. Each is empty where it has no scores."""

    def __init__(self, report: SignalReport, kind: Kind, frames: dict[str, pd.DataFrame]) -> None:
        self.report, self.kind, self.label = report, kind, report.models.label
        own = {name: frame[frame["kind"] == kind] for name, frame in frames.items()}
        self.comparison = comparison = Comparison(report, kind)
        self.by_horizon, self.by_origin = comparison.scored, own["by_origin"]
        self._measures = own["papers"], own["as_published"]
        self._totals: dict[Period, pd.DataFrame] = {}
        self.weights = own["weights"]
        scored = set(self.by_horizon["period"])
        self.calendars = [target for target in reversed(report.calendar.targets) if target.period in scored]
        self.verdict = track_record(report, kind)

    def totals(self, period: Period) -> pd.DataFrame:
        """By model, the best first."""
        if period not in self._totals:
            self._totals[period] = self._summed(period)
        return self._totals[period]

    def _summed(self, period: Period) -> pd.DataFrame:
        own, relative = self.by_horizon[self.by_horizon["period"] == period], self.comparison.relative
        sums, paired = (rows.groupby("model").sum(numeric_only=True) for rows in (own, self.comparison.paired(own)))
        return sums.assign(
            relative=relative(paired),
            on_counts=relative(paired, "wis"),
            vs_baseline=relative_score(sums, yardstick=BASELINE),
            n_paired=paired["n"],
        ).sort_values("relative", kind="stable")

    @property
    def headline(self) -> pd.DataFrame:
        return self.totals(self.report.headline.period)

    @cached_property
    def models(self) -> list[str]:
        return self.report.models.in_order(self.headline.index)

    @property
    def span(self) -> str:
        oldest = min(one.origin for one in self.report.source.ranked if one.kind == self.kind)
        days = self.by_origin["origin"]
        first, last = max(days.min().date(), oldest), days.max().date()
        return formats.day(first) if first == last else f"{formats.day(first)} to {formats.day(last)}"

    @property
    def losers(self) -> str:
        return formats.listing(
            [self.label(model) for model in self.headline.index[self.headline["relative"] > 1 + TIE]], 20
        )

    @property
    def outdated(self) -> str:
        return formats.listing([self.label(model) for model in self.report.all_series.outdated_models(self.kind)])

    @property
    def has_flat(self) -> bool:
        return self.comparison.yardstick == FLAT

    def _verdict_on(self, model: str, calendar: Calendar, relative: float, on_counts: float) -> str:
        if model == self.comparison.yardstick or np.isnan(relative):
            return ""
        if abs(relative - 1) <= TIE:
            return f"Level with {self.comparison.name}"
        verdict = f"{'Loses to' if relative > 1 else 'Beats'} {self.comparison.name}"
        if (relative - 1) * (on_counts - 1) < 0:
            verdict += " on the log scale"
        if calendar == self.report.headline:
            verdict += ", beyond chance" if self.comparison.is_beyond_chance(model) else ", perhaps by chance"
        return verdict

    def leaderboard(self, calendar: Calendar) -> HtmlTable:
        rows = []
        for model, sums in self.totals(calendar.period).to_dict("index").items():
            n, relative = sums["n"], sums["relative"]
            fewer = f"over {formats.exact(sums['n_paired'])}" if sums["n_paired"] < n else ""
            rows.append(
                [
                    Cell(self.label(str(model)), self._verdict_on(str(model), calendar, relative, sums["on_counts"])),
                    relative_cell(relative, fewer),
                    relative_cell(sums["on_counts"]),
                    number_cell(sums["covered_50"] / n, formats.percent),
                    number_cell(sums["covered_95"] / n, formats.percent),
                    number_cell(float(np.expm1(min(sums["log_error"] / n, 20))), formats.change),
                    *([number_cell(sums["vs_baseline"], formats.fixed)] if self.has_flat else []),
                    number_cell(n, formats.exact),
                ]
            )
        headings: list[str | Cell] = [
            "Model",
            Cell("Relative error", "log scale"),
            Cell("On counts", "relative error"),
            Cell("50% coverage", "ideal: 50%"),
            Cell("95% coverage", "ideal: 95%"),
            Cell("Bias", "ideal: 0%"),
            *([Cell("To the baseline", "log scale")] if self.has_flat else []),
            "Forecasts",
        ]
        targets = f"single {calendar.period}s" if calendar.summed_into else f"{calendar.adjective} totals"
        return HtmlTable(f"Leaderboard: {targets}", headings, rows, layout="cards", sortable=True)

    def horizon_table(self, calendar: Calendar) -> HtmlTable:
        period = calendar.period
        own = self.by_horizon[self.by_horizon["period"] == period]
        farthest, own = int(own["horizon"].max()), self.comparison.paired(own)
        width = math.ceil(farthest / MOST_HORIZON_COLUMNS)
        own = own.assign(horizon=own["horizon"] - (own["horizon"] - 1) % width)
        sums = own.groupby(["model", "horizon"], as_index=False).sum(numeric_only=True)
        sums = sums[sums["n"] >= FEWEST_SCORES]
        columns = sums["model"], sums["horizon"], self.comparison.relative(sums), sums["n"]
        cells = {
            (model, horizon): relative_cell(relative, formats.exact(n))
            for model, horizon, relative, n in zip(*columns, strict=True)
        }
        horizons = sorted(set(sums["horizon"]))
        rows = [
            [Cell(self.label(model)), *(cells.get((model, horizon), NOTHING) for horizon in horizons)]
            for model in self.totals(period).index
            if model != self.comparison.yardstick and horizons
        ]
        spans = ((first, min(first + width - 1, farthest)) for first in horizons)
        noun, own_period = period.capitalize(), self.report.calendar.period
        headings = [
            "Model",
            *(f"{noun} {first}" if first == last else f"{noun}s {first}–{last}" for first, last in spans),
        ]
        partly_known = f", so {period} 1 was often partly known" if period != own_period else ""
        caption = (
            f"Counted from the last reported {own_period}{partly_known}. The small print is the number of forecasts."
        )
        return HtmlTable(
            f"Relative error by {period}s ahead",
            headings,
            rows,
            caption,
            layout="matrix" if len(horizons) > 4 else "plain",
        )

    def location_table(self) -> HtmlTable:
        report, kind = self.report, KINDS.index(self.kind)
        by_place = [
            (place, {model: (n, relative) for own, model, n, _, relative in place.skill.tolist() if own == kind})
            for place in sorted(report.places, key=lambda place: place.name.casefold())
        ]
        scored = {model_id for _, own in by_place for model_id in own}
        models = {
            report.models.ids[one]: one for one in self.models if one != FLAT and report.models.ids[one] in scored
        }
        rows = []
        for place, own in by_place:
            if most := max((n for n, _ in own.values()), default=0):
                cells = (
                    relative_cell(relative, f"of {n:.0f}" if n != most else "") if n >= FEWEST_SCORES else NOTHING
                    for n, relative in (own.get(model_id, (0, math.nan)) for model_id in models)
                )
                rows.append([place_cell(place)._replace(note=formats.plural(most, "forecast")), *cells])
        headings = ["Location", *map(self.label, models.values())]
        caption = f"{report.words.adjective.capitalize()} totals, from the latest origins."
        caption += " So few forecasts make each figure rough."
        if report.is_lean:
            caption += " With detail = “headline”, only the ensemble's scores are kept by location."
        many = len(rows) > 1
        return HtmlTable("Relative error by location", headings, rows, caption, (), "matrix", many, many)

    def measures_tables(self) -> list[HtmlTable]:
        of_forecasts, as_published = self._measures
        return [
            measures.chances_table(self.report.rises[KINDS.index(self.kind)]),
            measures.papers_table(self.report, of_forecasts, self.headline["relative"]),
            measures.as_published_table(self.report, as_published),
        ]


def sections(report: SignalReport) -> list[SkillSection]:
    """One for each kind that has scores or weights, starting with the one that the overview quotes."""
    sample = report.sampled_series
    frames = {
        "by_origin": report.skill_by_origin,
        "papers": skill.read_papers_scores(sample, "forecast"),
        "as_published": skill.read_papers_scores(sample, "wave"),
        "weights": skill.read_weights(report.all_series),
    }
    by_origin = frames["by_origin"]
    first = leading_kind(dict(by_origin[by_origin["model"] == ENSEMBLE].groupby("kind")["n"].sum()))
    present = {*report.skill_by_horizon["kind"], *frames["weights"]["kind"]}
    return [
        SkillSection(report, kind, frames) for kind in sorted(KINDS, key=lambda kind: kind != first) if kind in present
    ]
