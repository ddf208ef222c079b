"""The recipe of a database of format 0001, with rows in every table. It is frozen: never edit it for a later format.

It uses none of the product's tables or writing code, which will change.
"""

import io
import struct
from datetime import date, datetime

import numpy as np
import sqlalchemy as sa

from forecaster.store.schema import upgrade

NOON = datetime.fromisoformat("2024-01-03T12:00")
JAN_1, JAN_2, JAN_3, JAN_6 = (date(2024, 1, number) for number in (1, 2, 3, 6))
ODD_NAME = "Curaçao 'north' %"


def _packed(**arrays):
    packed = io.BytesIO()
    np.savez_compressed(packed, **arrays)
    return packed.getvalue()


# Two models' forecasts of the week to 6 January, as later origins learn from them.
RECORD = {
    "models": np.array(["baseline", "ensemble"]),
    "places": np.array([b"007"]),
    "targets": np.array([[0], [0], [JAN_6.toordinal()]], np.int32),
    "scales": np.array([[4.5], [1], [0.25]], np.float32),
    "forecasts": np.array([[[0], [0.25]], [[0], [0.25]], [[1], [1]]], np.float16),
}


def _origin(number, is_current, imported_model=None, baseline_origin=None):
    return (
        number,
        1,
        1,
        1,
        JAN_3,
        "live",
        "a",
        "b",
        5,
        JAN_3,
        JAN_6,
        is_current,
        False,
        False,
        2,
        imported_model,
        baseline_origin,
    )


def _forecast(origin, model, period="day", target=JAN_3):
    """Its quantiles are 1, 2, … 23."""
    return origin, 1, period, target, model, 1, 100, *range(100, 2400, 100)


ROWS = {
    "runs": [
        (1, "run", JAN_3, NOON, NOON, "ok", None, "1.0.0"),
        (2, "pull", None, NOON, None, "interrupted", "It died.", "1.0.0"),
    ],
    "sources": [(1, "town", "Constructed", "None", False, False, "a", "b", {"file": "c"})],
    "pulls": [(1, 1, NOON, "new", None)],
    "signals": [(1, 1, "cases", "day", "new", "count", "cases", True, True)],
    "locations": [(1, 1, "007", ODD_NAME, 1000.0, False, True)],
    "series": [(1, 1, 1)],
    "versions": [
        (1, 1, 1, JAN_3, JAN_3, JAN_2, JAN_1, JAN_2, 2, 0, 0),
        (2, 1, 2, JAN_6, JAN_6, JAN_3, JAN_1, JAN_3, 1, 1, 1),
    ],
    "observations": [
        (1, JAN_1, 1, 5.0, None, 2),
        (1, JAN_1, 2, None, None, None),
        (1, JAN_2, 1, 7.0, None, 2),
        (1, JAN_2, 2, 9.0, None, None),
        (1, JAN_3, 2, 12.0, None, None),
    ],
    "former_populations": [(1, 2, 900.0)],
    "flags": [(1, JAN_2, "backlog", "Spread.", 1)],
    "models": [(1, "baseline"), (2, "ensemble"), (3, "team-model")],
    "parameter_names": [(1, "r")],
    "origins": [_origin(1, False), _origin(2, True), _origin(3, True, 3, 2)],
    "records": [(1, JAN_3, 1, _packed(**{f"1.{b'cases'.hex()}.week.{name}": part for name, part in RECORD.items()}))],
    "caches": [(1, JAN_3, _packed())],
    "cleaned": [(2, 1, JAN_1, struct.pack("<2f", 5, 7), '[["2024-01-02", "backlog", "Spread."]]')],
    "fits": [
        (2, 1, 1, 0, "forecast", JAN_1, JAN_2, "ok", None, 0.5, 0.75, 2.0, 0.25, struct.pack("<2f", 6, 6)),
        (2, 1, 2, 0, "forecast", None, None, "failed", "Too short.", None, None, None, None, None),
    ],
    "parameters": [(2, 1, 1, 0, 1, 0.125, None, 0.25, "on_bound")],
    "reproduction_numbers": [(2, 1, 1, JAN_2, 1.5, 1.25, 1.75, None)],
    "forecasts": [_forecast(1, 1), _forecast(2, 1), _forecast(2, 2), _forecast(3, 3, "week", JAN_6)],
    "scores": [(2, 1, "day", JAN_3, 1, 2, 1, 12.0, 2.0, 0.25, 0.0, 1, 1, True, 0.25)],
    "skill_changes": [(2, 1, 2, "day", 1, JAN_3, 2, 2, 1, 2, 2, 2, 0, 0, 3.0, 4.0, 0.25, 0.5, 0.0)],
    "window_scores": [(2, "window", 1, 1, JAN_2, 0.5, 0.75, 2.0, 0.25)],
    "weights": [(2, 1, 1, "day", 1, 1.0)],
    "probabilities": [(2, 1, 2, "rising", 0.75, JAN_6, JAN_6, 12.0, True, None)],
    "notifications": [("failure town", NOON, {"text": "It failed."}, NOON)],
}


def populate(writer):
    upgrade(writer, "0001")
    with writer.transaction() as connection:
        for name, rows in ROWS.items():
            table = sa.Table(f"stored_{name}", sa.MetaData(), autoload_with=connection)
            connection.execute(table.insert(), [dict(zip(table.c.keys(), row, strict=True)) for row in rows])
