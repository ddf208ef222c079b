"""The papers' page: their track records, and some single waves."""

import math
from functools import cached_property
from typing import Any

import pandas as pd
from markupsafe import Markup

from forecaster.reports import formats
from forecaster.reports.methods import Methods
from forecaster.reports.page_numbers import packed
from forecaster.reports.papers_record import Record
from forecaster.reports.signal_report import SignalReport
from forecaster.store.report_reads.counts import read_cleaned
from forecaster.store.report_reads.known import KINDS
from forecaster.store.report_reads.waves import origins_since, read_movements, read_predictions

# The record reaches back this many weeks or months. A signal of many places is read at fewer origins.
RECORD_PERIODS = 156
MOST_WAVE_FITS = 2000
MOST_WAVES = 5


class PapersPage:
    def __init__(self, report: SignalReport) -> None:
        self._report = report
        self.has_curves = any(place.wave and place.wave.has_peaked_curve for place in report.places)

    @cached_property
    def records(self) -> list[Record]:
        """One for each kind that has a settled prediction, the one with the most waves first."""
        report, found = self._report, []
        for kind in KINDS:
            if origins := origins_since(
                report.all_series, report.headline.shift(report.source.last_date, -RECORD_PERIODS), kind
            ):
                step = math.ceil(len(origins) * len(report.sample) / MOST_WAVE_FITS)
                rows = read_predictions(report.sampled_series, [one.id for one in origins[::step]])
                found.append(Record(report, kind, rows))
        return sorted((one for one in found if one.waves), key=lambda one: -one.waves)

    def numbers(self) -> Markup | None:
        """For the charts of single waves: see templates/assets/parts/waves.js."""
        numbers = {"settled": self._settled(), "underWay": self._under_way()}
        return packed(numbers) if any(numbers.values()) else None

    def _settled(self) -> list[dict[str, Any]]:
        """The largest waves that are over, each in another place."""
        report, names = self._report, {one.id: one.name for one in self._report.places if not one.has_small_counts}
        if not self.records:
            return []
        settled = pd.concat(one.rows for one in self.records)
        sizes = settled[(settled["quantity"] == "final_size") & settled["series_id"].isin(list(names))]
        largest = sizes.sort_values(["observed", "series_id"], ascending=False).drop_duplicates("series_id")[
            :MOST_WAVES
        ]
        ends = dict(zip(largest["series_id"].astype(int).tolist(), largest["wave_end"].tolist(), strict=True))
        moved = read_movements(report.queries(report.connection, list(ends)), RECORD_PERIODS)
        return [
            {
                "name": f"{names[key]}, to {formats.short_month(report.date_of(end))}",
                "end": end,
                "movements": moved[key],
            }
            for key, end in ends.items()
            if key in moved
        ]

    def _under_way(self) -> list[dict[str, Any]]:
        """The waves that have the most counts now."""
        report = self._report
        sized = [
            (-one.wave.recent, one.name, one)
            for one in report.places
            if one.wave and one.wave.recent and one.cleaned_until
        ]
        places = [place for *_, place in sorted(sized, key=lambda one: one[:2])[:MOST_WAVES]]
        if not places:
            return []
        queries = report.queries(report.connection, [place.id for place in places])
        methods, cleaned = Methods(queries, report), read_cleaned(queries)
        return [
            {
                "name": one.name,
                "cleaned": [
                    report.days(one.cleaned_until or one.last_date),
                    one.standing.limit.masked(cleaned[one.id].values).round(5),
                ],
                **methods.numbers(one.id),
            }
            for one in places
        ]
