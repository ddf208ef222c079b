"""The skill page's charts."""

from typing import Any

import numpy as np

from forecaster.core.model import ENSEMBLE
from forecaster.core.targets import COVERAGE_PERCENTS
from forecaster.reports import charts, formats
from forecaster.reports.charts import Chart
from forecaster.reports.skill import SkillSection

MOST_WEIGHTED_MODELS = 7


def _style(section: SkillSection, model: str) -> dict[str, Any]:
    """The ensemble always shows, and the reader chooses a model beside it."""
    return (
        {} if model == ENSEMBLE else {"colour": "orange", "dash": "dash", "when": {"Beside it": section.label(model)}}
    )


def time_chart(section: SkillSection) -> Chart:
    sums = section.comparison.paired(section.by_origin)
    sums = sums.assign(relative=section.comparison.relative(sums)).sort_values("origin")
    by_model = {str(model): rows for model, rows in sums.groupby("model") if model != section.comparison.yardstick}
    layers = []
    for model in section.report.models.in_order(by_model):
        rows = by_model[model]
        style = _style(section, model)
        notes = [formats.plural(n, "forecast") for n in rows["n"].tolist()]
        layers.append(
            charts.line(section.label(model), rows["origin"].to_numpy(), rows["relative"], notes=notes, **style)
        )
    caption = (
        f"By the day the forecasts were made. Below the level line is better than {section.comparison.name}."
        f" The newest days have only their first {section.report.words.noun}s scored."
    )
    choices = {
        "Beside it": [
            section.label(model) for model in section.headline.index if model in by_model and model != ENSEMBLE
        ]
    }
    return Chart("Relative error over time", layers, caption, level=1.0, log=True, choices=choices, tall=True)


def coverage_chart(section: SkillSection) -> Chart:
    levels = list(COVERAGE_PERCENTS)
    layers = [charts.line("Ideal", levels, np.array(levels) / 100, colour="grey", dash="dot")] if section.models else []
    shares = section.headline[[f"covered_{level}" for level in levels]].div(section.headline["n"], axis=0)
    for model in section.models:
        style = _style(section, model)
        layers.append(charts.line(section.label(model), levels, shares.loc[model], **style))
    caption = "The share of outcomes inside each interval. Below the dotted line, the intervals were too narrow."
    choices = {"Beside it": [section.label(model) for model in section.headline.index if model != ENSEMBLE]}
    return Chart(
        "Coverage against the nominal level",
        layers,
        caption,
        "Nominal level (%)",
        percent=True,
        y_range=(0, 1),
        choices=choices,
    )


def weights_chart(section: SkillSection) -> Chart:
    """The heaviest members by name, and the others together."""
    report, weights = section.report, section.weights
    if weights.empty:
        return Chart("", [])
    shares = weights.pivot_table(index="origin", columns="model", values="weight", fill_value=0.0)
    shares = shares.div(shares.sum(axis=1), axis=0)
    named = list(shares.mean().nlargest(MOST_WEIGHTED_MODELS).index)
    origins = shares.index.to_numpy()
    layers = [
        charts.stacked(
            report.models.label(model), origins, shares[model], colour=charts.COLOURS[index], pattern="/" * (index % 2)
        )
        for index, model in enumerate(named)
    ]
    if len(named) < shares.shape[1]:
        layers.append(charts.stacked("Others", origins, shares.drop(columns=named).sum(axis=1), colour="grey"))
    caption = f"Each model's share in the {report.words.adjective} forecasts, by the day they were made."
    caption += " Shares follow past skill."
    return Chart("Ensemble weights", layers, caption, percent=True)
