"""The numbers from which templates/assets/parts draws a page's charts and its section on the methods."""

import base64
import zlib
from typing import Any

import numpy as np
import orjson
from markupsafe import Markup

from forecaster.core.waves import END_SHARE
from forecaster.reports.cells import FARTHEST_DAY, TIE
from forecaster.reports.contents import Chapter
from forecaster.reports.methods import PAPERS_NAMES, PEAKED_CURVES
from forecaster.reports.place import FEWEST_SCORES
from forecaster.store.report_reads.forecasts import CSV_COLUMNS
from forecaster.store.report_reads.known import KINDS
from forecaster.store.report_reads.queries import EPOCH, SignalQueries

# A higher level of zlib takes twice the time to save one part in a hundred.
QUICK_COMPRESSION = 4


def packed(numbers: dict[str, Any]) -> Markup:
    """As JSON, deflated and in base 64. That halves a page, and no name in it can end its script element."""
    return Markup(base64.b64encode(zlib.compress(orjson.dumps(numbers, _as_json), QUICK_COMPRESSION)).decode())


def _as_json(value: np.ndarray | tuple[Any, ...]) -> orjson.Fragment | list[Any]:
    if isinstance(value, tuple):
        return list(value)
    text = orjson.dumps(np.ascontiguousarray(value), option=orjson.OPT_SERIALIZE_NUMPY)
    return orjson.Fragment(text.replace(b".0,", b","))


def signal_script(chapter: Chapter, queries: SignalQueries) -> bytes:
    """What all the pages of a signal share."""
    signal, calendar, models, origin = chapter.signal, chapter.calendar, chapter.models, chapter.source.origin
    facts = {
        "dayZero": (chapter.source.last_date - EPOCH).days,
        "origin": chapter.days(origin.origin) if origin else None,
        "title": chapter.title,
        "noun": chapter.noun,
        "period": calendar.period,
        "headline": chapter.headline.period,
        "adjectives": {one.period: one.adjective for one in calendar.targets},
        "days": {one.period: one.days for one in calendar.targets},
        "byMonth": chapter.words.by_month,
        "isCount": signal.unit == "count",
        "isLevel": signal.is_level,
        "averages": calendar.averages,
        "isLean": chapter.is_lean,
        "openingPeriods": chapter.opening_periods,
        "testSpan": chapter.test_span,
        "skillPage": chapter.page("skill"),
        "papersPage": chapter.page("papers"),
        "models": [[models.ids[name], name, models.label(name)] for name in models.in_order(models.ids)],
        "parameterNames": queries.parameter_names,
        "papersNames": PAPERS_NAMES,
        "peakedCurves": PEAKED_CURVES,
        "kinds": KINDS,
        "csvColumns": CSV_COLUMNS,
        "endShare": END_SHARE,
        "farthestDay": FARTHEST_DAY,
        "fewestScores": FEWEST_SCORES,
        "tie": TIE,
    }
    return b"const SIGNAL = %b;\n" % orjson.dumps(facts, option=orjson.OPT_NON_STR_KEYS)
