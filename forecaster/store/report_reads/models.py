"""What the pages call each model, and which forecasts an older version of it made."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import sqlalchemy as sa

from forecaster.store import tables
from forecaster.store.bulk import among

UNDECLARED = "A plug-in, or another team's imported forecast."


class StoredModels:
    """As each last declared itself. `names` is by id. A label or a description is a user's text."""

    def __init__(self, connection: sa.Connection) -> None:
        rows = connection.execute(sa.select(tables.models)).all()
        self.names: dict[int, str] = {row.id: row.name for row in rows}
        self.ids = {name: number for number, name in self.names.items()}
        self._descriptions = {row.name: UNDECLARED if row.position is None else row.description or "" for row in rows}
        labels: dict[str, str] = {row.name: row.label or row.name for row in rows}
        # A chart tells its models apart by their labels.
        uses = Counter(labels.values())
        self._labels = {name: f"{label} ({name})" if uses[label] > 1 else label for name, label in labels.items()}
        ordered = sorted(rows, key=lambda row: (row.position is None, row.position, row.name))
        self._ranks = {row.name: rank for rank, row in enumerate(ordered)}

    def label(self, model: str) -> str:
        return self._labels.get(model, model)

    def description(self, model: str) -> str:
        return self._descriptions[model]

    def in_order(self, models: Iterable[str]) -> list[str]:
        """Each once: in the order of their declarations, and then the others by name."""
        return sorted(set(models), key=self._ranks.__getitem__)


def read_outdated(connection: sa.Connection, origin_ids: Sequence[int]) -> dict[int, list[int]]:
    """By model id, the origins at which it had another version than at the first of these that it forecast from.

    A forecast without a version is never outdated.
    """
    stored = tables.model_versions.c
    own = among(stored.origin_id, origin_ids)
    several = sa.func.count(sa.func.coalesce(stored.version, "").distinct()) > 1
    changed = sa.select(stored.model_id).where(own).group_by(stored.model_id).having(several)
    rows = connection.execute(sa.select(tables.model_versions).where(own, stored.model_id.in_(changed))).all()
    ranks = {origin_id: rank for rank, origin_id in enumerate(origin_ids)}
    present: dict[int, str | None] = {}
    outdated = defaultdict(list)
    for row in sorted(rows, key=lambda row: ranks[row.origin_id]):
        if row.version not in (present.setdefault(row.model_id, row.version), None):
            outdated[row.model_id].append(row.origin_id)
    return dict(outdated)
