"""How the peak, size and end that the papers' curves predicted have held."""

from collections import defaultdict
from collections.abc import Callable
from statistics import median

import numpy as np
import pandas as pd

from forecaster.core import Kind
from forecaster.core.waves import COUNTED_IN_DAYS, QUANTITIES
from forecaster.reports import charts, formats
from forecaster.reports.cells import NOTHING
from forecaster.reports.charts import Chart
from forecaster.reports.methods import PAPERS_NAMES, PEAKED_CURVES
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.tables import Cell, HtmlTable
from forecaster.store.bulk import Columns

# In weeks or months from the peak: what the tables call near it, and how far the charts reach.
NEAR_PEAK_PERIODS, CHARTED_PERIODS = 4, 8
FEWEST_CHARTED, FEWEST_WAVES = 3, 10


class Record:
    """The settled predictions of one kind of origin.

    `error` is in days for a day, and otherwise the ratio to the outcome. `lead` counts the weeks or months from the
    peak to the origin: −1 for the last before the peak, and 0 for the first after it.
    """

    def __init__(self, report: SignalReport, kind: Kind, columns: Columns) -> None:
        self.report, self.kind, noun = report, kind, report.own_words.date_noun
        self.names = dict(
            zip(QUANTITIES, (f"Peak {noun}", f"Peak per {noun}", "Final size", f"End {noun}"), strict=True)
        )
        is_settled = ~np.isnan(columns["observed"])
        own = {name: column[is_settled] for name, column in columns.items()}
        value, observed, quantity = own["value"], own["observed"], np.array(QUANTITIES)[own["quantity"].astype(int)]
        ratio = value / np.where(observed > 0, observed, np.nan)
        own |= {
            "quantity": quantity,
            "error": np.where(np.isin(quantity, COUNTED_IN_DAYS), value - observed, ratio),
            "lead": (np.floor(own["origin"] - own["peak_date"]) - 1) // report.headline.days,
            "held": (own["lower_95"] <= observed) & (observed <= own["upper_95"]),
        }
        self.rows, self.open = pd.DataFrame(own), int((~is_settled).sum())
        self.waves = len(self.rows[["series_id", "wave_end"]].drop_duplicates())
        self._by_quantity = {name: self.rows[quantity == name] for name in QUANTITIES}
        self._curves = {name: report.models.ids[name] for name in PEAKED_CURVES if name in report.models.ids}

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
        sizes, sentences = self._by_quantity["final_size"], []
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
            self._by_quantity[quantity],
            formats.plural(NEAR_PEAK_PERIODS, self.report.words.noun),
        )
        is_day, model = quantity in COUNTED_IN_DAYS, rows["model_id"].to_numpy()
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
                *(_spread_cell(errors[(model == model_id) & (column == at)], form) for at in range(len(headings))),
            ]
            for name, model_id in self._curves.items()
            if model_id in model
        ]
        caption = (
            "Days too late (+) or too early (−)." if is_day else "As a multiple of the outcome: under 1 is too small."
        )
        return HtmlTable(f"{self.names[quantity]}: how far off", ["Curve", *headings], body, caption, layout="cards")

    def error_chart(self, quantity: str) -> Chart:
        rows, is_day = self._by_quantity[quantity], quantity in COUNTED_IN_DAYS
        model, lead, error = rows[["model_id", "lead", "error"]].dropna().to_numpy().T
        layers = []
        for name, model_id in self._curves.items():
            errors = {
                at + 0.5: error[(model == model_id) & (lead == at)] for at in range(-CHARTED_PERIODS, CHARTED_PERIODS)
            }
            medians = {at: median(own.tolist()) for at, own in errors.items() if len(own) >= FEWEST_CHARTED}
            style = charts.distinct(PEAKED_CURVES.index(name))
            layers.append(charts.line(PAPERS_NAMES[name], list(medians), list(medians.values()), **style))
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
        cells = defaultdict(list)
        for rows in self._by_quantity.values():
            held, is_plain, is_early = (one.to_numpy() for one in (rows["held"], rows["note"].isna(), rows["lead"] < 0))
            for name, own in (
                ("All", held),
                ("Made before the peak", held[is_early]),
                ("Without a caveat", held[is_plain]),
                ("Before the peak, without a caveat", held[is_plain & is_early]),
            ):
                cells[name].append(Cell(formats.percent(own.mean()), f"of {len(own):,}") if len(own) else NOTHING)
        body = [[Cell(name), *own] for name, own in cells.items()]
        caption = (
            "A prediction loses its caveat when the wave seems to have turned. If it was made before the peak all the"
            " same, that turn was false, so expect few of those to hold."
        )
        return HtmlTable(
            "How often the 95% intervals held", ["Predictions", *self.names.values()], body, caption, layout="cards"
        )


def _spread_cell(errors: np.ndarray, form: Callable[[float | None], str]) -> Cell:
    """The median over the quartiles and the number."""
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return NOTHING
    lower, middle, upper = np.quantile(errors, [0.25, 0.5, 0.75]).tolist()
    return Cell(form(middle), f"{formats.interval(lower, upper, form)}; n\xa0=\xa0{len(errors):,}", middle)


def _factor(ratio: float) -> str:
    return formats.number(ratio, 3 if ratio < 2 else 2)


def _times(ratio: float | None) -> str:
    return f"{formats.number(ratio, 2)}×"


def _days(days: float | None) -> str:
    whole = round(days or 0)
    return f"{whole:+,}".replace("-", "−") if whole else "0"
