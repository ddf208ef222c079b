"""The paper's three clusters of places, by their totals."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping

from forecaster.core.results import Estimate

OUTER_CLUSTER_SHARE = 0.3


def clusters(totals: Mapping[str, float]) -> dict[str, Estimate]:
    """Each place's rank by its total, with the note high (the first 30%), mid or low (the last 30%).

    Equal totals share a rank.
    """
    outer = int(OUTER_CLUSTER_SHARE * len(totals) + 0.5)
    counts, result = sorted(totals.values()), {}
    for place, total in totals.items():
        above, below = len(counts) - bisect_right(counts, total), bisect_left(counts, total)
        high, low = above < outer, below < outer
        result[place] = Estimate(above + 1.0, note="mid" if high == low else "high" if high else "low")
    return result
