"""Describes each series' current wave as the papers do. No forecast depends on it."""

from forecaster.core.model import Family
from forecaster.papers.curves import description as curves
from forecaster.papers.sird import description as sird

# Each gives fits of the scopes "wave" and "window" for the series that have targets, and none of the scope "forecast".
DESCRIPTIONS: tuple[Family, ...] = (curves.DESCRIPTION, sird.DESCRIPTION)
# The same, but of the windows that are new to the cache, only those that a report draws.
RECENT_DESCRIPTIONS: tuple[Family, ...] = (curves.RECENT_DESCRIPTION, sird.RECENT_DESCRIPTION)
# For an origin that needs no rolling or GPFA windows. It leaves no cache, so the next origin with
# windows gives all of its wave's. The signal `converged` is read from the windows, and is left out with them.
WAVES: tuple[Family, ...] = (curves.WAVES_ALONE,)
