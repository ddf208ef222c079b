"""The skill page's measures beside the interval score: the chances of a rise, and those that the papers use."""

import pandas as pd

from forecaster.core import FloatArray
from forecaster.reports import formats
from forecaster.reports.cells import number_cell, relative_cell
from forecaster.reports.methods import PAPERS_NAMES
from forecaster.reports.signal_report import SignalReport
from forecaster.reports.tables import Cell, HtmlTable

_FORMS: dict[str, formats.Format] = {"r2_corr": formats.fixed, "rmse": formats.number, "rmspe": formats.percent}


def chances_table(sums: FloatArray) -> HtmlTable:
    """From one kind's `block.Block.rises`."""
    rows = [
        [
            formats.interval(number / len(sums), (number + 1) / len(sums), formats.percent),
            formats.percent(chances / n),
            formats.percent(rises / n),
            formats.exact(n),
        ]
        for number, (chances, rises, n) in enumerate(sums.tolist())
        if n
    ]
    caption = "From the latest origins. If the chances are honest, the two middle columns agree."
    headings = ["Chance given", "On average", "Rose", "Forecasts"]
    return HtmlTable("The chance of a rise, against how often one came", headings, rows, caption)


def _medians(scores: pd.DataFrame) -> dict[str, list[Cell]]:
    """By model: those of `_FORMS`, and then their number."""
    groups = scores.groupby("model")
    counts = groups.size().to_dict()
    return {
        str(model): [
            *(number_cell(own[name], form) for name, form in _FORMS.items()),
            number_cell(counts[model], formats.exact),
        ]
        for model, own in groups[list(_FORMS)].median().to_dict("index").items()
    }


def papers_table(report: SignalReport, scores: pd.DataFrame, relative: pd.Series) -> HtmlTable:
    """From the rows of `window_scores` whose scope is "forecast", in the order of the models' `relative` errors."""
    medians = _medians(scores)
    rows = [
        [Cell(report.models.label(model)), *medians[model][:-1], relative_cell(error), medians[model][-1]]
        for model, error in zip(relative.index, relative.tolist(), strict=True)
        if model in medians
    ]
    caption = (
        f"Each is the median over recent forecasts of the next {report.test_span}. R² is the squared correlation of"
        " forecast and outcome, RMSE the typical error, and RMSPE that error as a share of the outcome. They ignore the"
        " intervals, and R² can be high for a forecast that is far off. The curves' forecasts are those of their"
        f" short-window variants.{report.sample_note}"
    )
    headings: list[str | Cell] = ["Model", "R²", "RMSE", "RMSPE", Cell("Relative error", "as above"), "Forecasts"]
    return HtmlTable("The papers' measures", headings, rows, caption, layout="matrix", sortable=True)


def as_published_table(report: SignalReport, scores: pd.DataFrame) -> HtmlTable:
    """From the rows of `window_scores` whose scope is "wave"."""
    medians = _medians(scores)
    rows = [[Cell(name), *medians[model]] for model, name in PAPERS_NAMES.items() if model in medians]
    caption = (
        f"Each curve is fitted to the whole wave and tested on the next {report.test_span}; these are medians over"
        " recent origins. As in the papers, they compare running totals (for Bose-Einstein, smoothed new counts), which"
        f" look far better than new counts do.{report.sample_note}"
    )
    title, headings = "The papers' curves as published, by the same measures", ["Curve", "R²", "RMSE", "RMSPE", "Fits"]
    return HtmlTable(title, headings, rows, caption, layout="matrix", sortable=True)
