"""The models' labels, and the version in which each made an origin's forecasts."""

from collections.abc import Mapping

import sqlalchemy as sa

from forecaster.core.model import Label
from forecaster.store import tables
from forecaster.store.bulk import insert_rows, name_ids

_m, _v = tables.models.c, tables.model_versions.c


def declare(
    connection: sa.Connection, source_id: int, labels: Mapping[str, Label], versions: Mapping[str, str]
) -> None:
    """Save the labels, in their order. A plug-in's forecasts from before versions were kept get its present one."""
    ids = name_ids(connection, tables.models, versions)
    for position, model in enumerate(versions):
        name, description = labels.get(model, (None, None))
        values = {"label": name, "description": description, "position": position}
        connection.execute(tables.models.update().where(_m.id == ids[model]).values(values))
    of_source = _v.origin_id.in_(sa.select(tables.origins.c.id).where(tables.origins.c.source_id == source_id))
    unversioned = set(connection.scalars(sa.select(_v.model_id).distinct().where(of_source, _v.version.is_(None))))
    for model, version in versions.items():
        if version and ids[model] in unversioned:
            own = of_source, _v.model_id == ids[model], _v.version.is_(None)
            connection.execute(tables.model_versions.update().where(*own).values(version=version))


def add_versions(connection: sa.Connection, origin_id: int, by_model_id: Mapping[int, str]) -> None:
    insert_rows(connection, tables.model_versions, [(origin_id, *pair) for pair in sorted(by_model_id.items())])


def read_model_versions(connection: sa.Connection, origin_id: int) -> dict[int, tuple[str, str | None]]:
    """By id, the name and version of each model that has a forecast from the origin."""
    query = sa.select(_m.id, _m.name, _v.version).where(_v.origin_id == origin_id, _v.model_id == _m.id)
    return {row.id: (row.name, row.version) for row in connection.execute(query.order_by(_m.id))}
