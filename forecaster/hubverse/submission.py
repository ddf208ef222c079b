"""Our forecasts as a hub's rows and files."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from forecaster.core import QUANTILE_LEVELS, FloatArray
from forecaster.errors import InputError
from forecaster.hubverse.metadata import ModelId
from forecaster.hubverse.tasks import TASK_COLUMNS
from forecaster.machine import move

USUAL_HORIZONS = range(-1, 4)
COLUMNS = [*TASK_COLUMNS, "output_type", "output_type_id", "value"]
LEVEL_IDS = [str(level) for level in QUANTILE_LEVELS.tolist()]
# What a target of the whole season has for its horizon and its date.
NOT_APPLICABLE = "NA"
DECIMALS = 10


def reference_date_for(origin: date, week_end: date) -> date:
    """The end of the week in which a forecast is made, given the end of any week."""
    return origin + timedelta(days=(week_end - origin).days % 7)


def tasks_of(keys: pd.DataFrame, target: str, reference_date: date) -> pd.DataFrame:
    """The hub's columns for each `location` and any `target_end_date`. Horizon 0 ends on the reference date."""
    tasks = keys[["location"]].assign(
        reference_date=str(reference_date), target=target, horizon=NOT_APPLICABLE, target_end_date=NOT_APPLICABLE
    )
    if "target_end_date" in keys:
        tasks["horizon"] = (keys["target_end_date"] - pd.Timestamp(reference_date)).dt.days // 7
        tasks["target_end_date"] = keys["target_end_date"].dt.strftime("%Y-%m-%d")
    return tasks[TASK_COLUMNS]


def output_rows(
    tasks: pd.DataFrame, output_type: str, ids: Sequence[str] | np.ndarray, values: FloatArray
) -> pd.DataFrame:
    """A row for each of the `values`, which are shaped (tasks, ids). The `ids` may have that shape too."""
    rows = tasks.iloc[np.repeat(np.arange(len(tasks)), values.shape[1])].reset_index(drop=True)
    each_id = np.broadcast_to(np.asarray(ids), values.shape).ravel()
    return rows.assign(output_type=output_type, output_type_id=each_id, value=values.ravel())


def as_text(rows: pd.DataFrame) -> pd.DataFrame:
    """So that whole numbers stay whole in a column that also holds probabilities."""
    texts = {value: np.format_float_positional(value, DECIMALS, trim="-") for value in rows["value"].unique()}
    return rows.assign(value=rows["value"].map(texts))[COLUMNS].astype(str)


def output_path(folder: Path, model_id: ModelId, reference_date: date) -> Path:
    return folder / "model-output" / str(model_id) / f"{reference_date}-{model_id}.csv"


def read_output(path: Path) -> pd.DataFrame:
    """An earlier export, as text."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False, usecols=COLUMNS)[COLUMNS]
    except (ValueError, OSError) as error:
        raise InputError(f"Nothing can be added to {path} ({error}). Export without --add to write it anew.") from None


def write_output(path: Path, rows: pd.DataFrame) -> None:
    _write(path, rows.to_csv(index=False, lineterminator="\n"))


def write_metadata(folder: Path, model_id: ModelId, text: str) -> Path | None:
    """None if the team already has the file, which holds what only they know."""
    path = folder / "model-metadata" / f"{model_id}.yml"
    if path.exists() or path.with_suffix(".yaml").exists():
        return None
    _write(path, text)
    return path


def read_populations(hub_folder: Path) -> dict[str, float]:
    """By location, those with which a copy of a hub turns counts into rates. Empty if it has none."""
    path = hub_folder / "auxiliary-data" / "locations.csv"
    try:
        rows = pd.read_csv(path, dtype=str, keep_default_na=False, usecols=["location", "population"])
    except (ValueError, OSError):
        return {}
    populations = pd.to_numeric(rows["population"], errors="coerce")
    return {code: float(people) for code, people in zip(rows["location"], populations, strict=True) if people > 0}


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    draft.write_text(text, encoding="utf-8", newline="")
    move(draft, path)
