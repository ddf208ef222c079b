"""The papers' page: how the peak, size and end that their curves predicted have held."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from forecaster.core import Kind
from forecaster.core.waves import COUNTED_IN_DAYS, QUANTITIES
from forecaster.reports import charts, formats
from forecaster.reports.cells import NOTHING
from forecaster.reports.charts import Chart
from forecaster.reports.methods import PAPERS_NAMES, PEAKED_CURVES, Methods
from forecaster.reports.page_numbers import packed
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.tables import Cell, HtmlTable
from forecaster.store.report_reads.counts import read_cleaned
from forecaster.store.report_reads.known import KINDS
from forecaster.store.report_reads.waves import origins_since, read_movements, read_predictions

# The record reaches back this many weeks or months. A signal of many places is read at fewer origins.
RECORD_PERIODS = 156
MOST_WAVE_FITS = 2000
# In weeks or months from the peak: what the tables call near it, and how far the charts reach.
NEAR_PEAK_PERIODS, CHARTED_PERIODS = 4, 8
FEWEST_CHARTED, FEWEST_WAVES = 3, 10
MOST_WAVES = 5


class Record:
    """The settled predictions of one kind of origin.

    `error` is in days for a day, and otherwise the ratio to the outcome. `lead` counts the weeks or months from the
    peak to the origin: −1 for the last before the peak, and 0 for the first after it.
    """

    def __init__(self, report: SignalReport, kind: Kind, rows: pd.DataFrame) -> None:
        self.report, self.kind, noun = report, kind, report.own_words.date_noun
        self.names = dict(
            zip(QUANTITIES, (f"Peak {noun}", f"Peak per {noun}", "Final size", f"End {noun}"), strict=True)
        )
        self.open = int(rows["observed"].isna().sum())
        rows = rows[rows["observed"].notna()]
        value, observed = rows["value"], rows["observed"]
        self.rows = rows.assign(
            error=(value - observed).where(
                rows["quantity"].isin(COUNTED_IN_DAYS), value / observed.where(observed > 0)
            ),
            lead=((rows["origin"] - rows["peak_date"]).dt.days - 1) // report.headline.days,
            held=observed.between(rows["lower_95"], rows["upper_95"]),
        )
        self.waves = len(rows[["series_id", "wave_end"]].drop_duplicates())

    @property
    def caveat(self) -> str:
        sentences = []
        if self.waves < FEWEST_WAVES:
            sentences.append("So few waves are too few to judge the curves by.")
        if self.open > len(self.rows):
            sentences.append("Most predictions are not settled yet, and the waves that end first are no fair sample.")
        return " ".join(sentences)

    @property
    def verdicts(self) -> list[str]:
        sizes, sentences = self.rows[self.rows["quantity"] == "final_size"], []
        for when, own in (("Before", sizes[sizes["lead"] < 0]), ("After", sizes[sizes["lead"] >= 0])):
            if own["error"].notna().any():
                miss, span = np.exp(np.log(own["error"]).abs().median()), (own["upper_95"] / own["lower_95"]).median()
                held = formats.percent(own["held"].mean())
                sentences.append(
                    f"{when} the peak, a curve's final size was typically off by a factor of {_factor(miss)}, and too"
                    f" small {formats.percent((own['error'] < 1).mean())} of the time. Its 95% interval typically"
                    f" spanned a factor of {_factor(span)}, and held {held} of the outcomes."
                )
        return sentences

    def error_table(self, quantity: str) -> HtmlTable:
        rows, near = (
            self.rows[self.rows["quantity"] == quantity],
            formats.plural(NEAR_PEAK_PERIODS, self.report.words.noun),
        )
        is_day, model = quantity in COUNTED_IN_DAYS, rows["model"].to_numpy()
        column = np.digitize(rows["lead"], [-NEAR_PEAK_PERIODS, 0, NEAR_PEAK_PERIODS])
        errors, form = rows["error"].to_numpy(), _days if is_day else _times
        headings: list[str | Cell] = [
            Cell(text, f"{side} the peak")
            for text, side in (
                (f"Over {near}", "before"),
                (f"Up to {near}", "before"),
                (f"Up to {near}", "after"),
                (f"Over {near}", "after"),
            )
        ]
        body = [
            [
                Cell(PAPERS_NAMES[name]),
                *(_spread_cell(errors[(model == name) & (column == at)], form) for at in range(len(headings))),
            ]
            for name in PEAKED_CURVES
            if name in model
        ]
        caption = (
            "Days too late (+) or too early (−)." if is_day else "As a multiple of the outcome: under 1 is too small."
        )
        return HtmlTable(f"{self.names[quantity]}: how far off", ["Curve", *headings], body, caption, layout="cards")

    def error_chart(self, quantity: str) -> Chart:
        rows, is_day = self.rows[self.rows["quantity"] == quantity], quantity in COUNTED_IN_DAYS
        groups = rows[rows["lead"].between(-CHARTED_PERIODS, CHARTED_PERIODS - 1)].groupby(["model", "lead"])["error"]
        medians = groups.median()[groups.size() >= FEWEST_CHARTED]
        layers = [
            charts.line(
                PAPERS_NAMES[model], medians[model].index.to_numpy() + 0.5, medians[model], **charts.distinct(number)
            )
            for number, model in enumerate(PEAKED_CURVES)
            if model in medians.index
        ]
        return Chart(
            f"{self.names[quantity]}, by when it was predicted",
            layers,
            "The median error. On the dashed line, a prediction is right.",
            x_title=f"{self.report.words.noun.capitalize()}s after the true peak",
            y_title="Days too late" if is_day else "Times the outcome",
            marks=[(0, "Peak")],
            level=0.0 if is_day else 1.0,
            log=not is_day,
        )

    def coverage_table(self) -> HtmlTable:
        rows = self.rows
        is_plain, is_early = rows["note"].isna(), rows["lead"] < 0
        groups = {
            "All": rows,
            "Made before the peak": rows[is_early],
            "Without a caveat": rows[is_plain],
            "Before the peak, without a caveat": rows[is_plain & is_early],
        }
        body = []
        for name, own in groups.items():
            held = own.groupby("quantity")["held"].agg(["mean", "size"]).to_dict("index")
            cells = {one: Cell(formats.percent(sums["mean"]), f"of {sums['size']:,}") for one, sums in held.items()}
            body.append([Cell(name), *(cells.get(quantity, NOTHING) for quantity in QUANTITIES)])
        caption = (
            "A prediction loses its caveat when the wave seems to have turned. If it was made before the peak all the"
            " same, that turn was false, so expect few of those to hold."
        )
        return HtmlTable(
            "How often the 95% intervals held", ["Predictions", *self.names.values()], body, caption, layout="cards"
        )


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
                rows = read_predictions(report.all_series, (one.id for one in origins[::step]), report.sample)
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
        ends = dict(zip(largest["series_id"].tolist(), largest["wave_end"].dt.date, strict=True))
        moved = read_movements(report.queries(report.connection, list(ends)), RECORD_PERIODS)
        return [
            {"name": f"{names[key]}, to {formats.short_month(end)}", "end": report.days(end), "movements": moved[key]}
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


def _spread_cell(errors: np.ndarray, form: Callable[[float | None], str]) -> Cell:
    """The median over the quartiles and the number."""
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return NOTHING
    lower, median, upper = np.quantile(errors, [0.25, 0.5, 0.75]).tolist()
    return Cell(form(median), f"{formats.interval(lower, upper, form)}; n\xa0=\xa0{len(errors):,}", median)


def _factor(ratio: float) -> str:
    return formats.number(ratio, 3 if ratio < 2 else 2)


def _times(ratio: float | None) -> str:
    return f"{formats.number(ratio, 2)}×"


def _days(days: float | None) -> str:
    whole = round(days or 0)
    return f"{whole:+,}".replace("-", "−") if whole else "0"
