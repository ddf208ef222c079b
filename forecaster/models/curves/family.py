"""The declaration of the eight curve models."""

from forecaster.core.model import EVERY_PERIOD, Answer, Family, Label, Task
from forecaster.models.curves import forecasts
from forecaster.models.stacks import in_order_of, stacks
from forecaster.papers.curves import catalogue
from forecaster.papers.numerics import without_warnings

_SHORT = "Its forecast is a short-window variant of the paper's: fitted to recent counts only"
_FREE = f"{_SHORT}, and scaled to the latest."
_BOUNDED = f"{_SHORT}, with a limit on its rate, and scaled to the latest."
LABELS = {
    catalogue.LOGISTIC: Label("Logistic (short window)", f"A wave that falls as fast as it rose. {_BOUNDED}"),
    catalogue.GOMPERTZ: Label("Gompertz (short window)", f"A wave that falls more slowly than it rose. {_BOUNDED}"),
    catalogue.RICHARDS: Label(
        "Richards (short window)",
        f"A wave whose shape is fitted too; it includes the logistic and Gompertz curves. {_BOUNDED}",
    ),
    catalogue.LEAST_SQUARES: Label(
        "Exp. least squares (short window)",
        f"Steady exponential growth or decline, fitted by least squares. {_BOUNDED}",
    ),
    catalogue.THREE_POINTS: Label(
        "Exp. three points (short window)", f"Exponential growth or decline through three evenly spaced totals. {_FREE}"
    ),
    catalogue.PARTIAL_SUMS: Label(
        "Exp. partial sums (short window)",
        f"Exponential growth or decline from the sums of three equal stretches. {_FREE}",
    ),
    catalogue.HYPERBOLIC: Label("Hyperbola (short window)", f"A running total that levels off from the start. {_FREE}"),
    catalogue.BOSE_EINSTEIN: Label(
        "Bose-Einstein (short window)", f"One peak with a long tail, fitted to smoothed counts. {_FREE}"
    ),
}


@without_warnings
def fit(task: Task) -> Answer:
    fits = (fit for stack in stacks(task) for fit in forecasts.forecast(stack, task.models, task.snapshot.origin))
    return Answer(in_order_of(task, fits))


FAMILY = Family(catalogue.MODELS, fit, version="1", labels=LABELS, periods=EVERY_PERIOD, needs_new_counts=True)
