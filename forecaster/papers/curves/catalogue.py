"""The eight curves' names, and how each is fitted as published. The cycle and `analyze` both fit through this table."""

from forecaster.core import Series
from forecaster.core.results import Fit, Scope
from forecaster.papers.curves.bose_einstein import fit_bose_einstein
from forecaster.papers.curves.exponential import fit_hyperbolas, fit_least_squares, fit_partial_sums, fit_three_points
from forecaster.papers.curves.fitting import Curve, Fitter, NoFit, one_by_one
from forecaster.papers.curves.sigmoid import fit_gompertz, fit_logistic, fit_richards

LOGISTIC = "logistic"
GOMPERTZ = "gompertz"
RICHARDS = "richards"
LEAST_SQUARES = "modexp_least_squares"
THREE_POINTS = "modexp_three_points"
PARTIAL_SUMS = "modexp_partial_sums"
HYPERBOLIC = "hyperbolic"
BOSE_EINSTEIN = "bose_einstein"

# All but the last take running totals; the Bose-Einstein curve takes new counts per day.
FITTERS: dict[str, Fitter] = {
    LOGISTIC: fit_logistic,
    GOMPERTZ: fit_gompertz,
    RICHARDS: fit_richards,
    LEAST_SQUARES: fit_least_squares,
    THREE_POINTS: one_by_one(fit_three_points),
    PARTIAL_SUMS: one_by_one(fit_partial_sums),
    HYPERBOLIC: fit_hyperbolas,
    BOSE_EINSTEIN: fit_bose_einstein,
}
MODELS = tuple(FITTERS)
# The curves among which a paper chooses the best.
GROWTH_CONTEST = (LOGISTIC, GOMPERTZ)
EXPONENTIAL_CONTEST = (LEAST_SQUARES, THREE_POINTS, PARTIAL_SUMS, HYPERBOLIC)


def blank_fit(model: str, series: Series, scope: Scope, start: int, end: int, curve: Curve | NoFit) -> Fit:
    """A fit to the positions `start:end`, as yet without results; failed, with its reason, if there is no curve."""
    fit = Fit(model, *series.key, scope, series.date_at(start), series.date_at(end - 1))
    if isinstance(curve, NoFit):
        fit.status, fit.message = "failed", f"{curve.reason[0].upper()}{curve.reason[1:]}."
    return fit
