"""The models that run for one source: ours and the plug-ins, as far as its settings choose them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from forecaster.core import CALENDARS, Signal
from forecaster.core.model import ENSEMBLE, YARDSTICKS, Family, Label, Membership
from forecaster.errors import InputError
from forecaster.evaluate import ensemble
from forecaster.models.registry import BUILT_IN
from forecaster.run.plugins import installed_families
from forecaster.sources import SourceSettings

# A plug-in may have had one of these names before we did. It keeps it, and runs in place of our model.
FREE_IN_FIRST_RELEASE = {"flat", "seasonal"}


@dataclass(frozen=True)
class ModelSet:
    """`names` are the chosen models of the `families`, without the ensemble."""

    families: tuple[Family, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, families: Sequence[Family]) -> "ModelSet":
        return cls(tuple(families), tuple(model for family in families for model in family.models))

    @property
    def versions(self) -> dict[str, str]:
        return {ENSEMBLE: ensemble.VERSION} | {model: family.full_version for model, family in self._declared()}

    @property
    def labels(self) -> dict[str, Label]:
        return {ENSEMBLE: ensemble.LABEL} | {
            model: Label(*family.labels[model]) for model, family in self._declared() if model in family.labels
        }

    @property
    def memberships(self) -> dict[str, Membership]:
        return {model: family.memberships.get(model, Membership()) for model, family in self._declared()}

    def left_out(self, signals: Collection[Signal]) -> Iterator[str]:
        """A sentence for each period that some of the models do not suit, and one for the levels."""
        levels = [signal.name for signal in signals if signal.forecast and signal.is_level]
        if levels and (names := [model for model, family in self._declared() if family.needs_new_counts]):
            yield f"not made for a level ({', '.join(levels)}), and so left out there: {', '.join(names)}."
        for calendar in dict.fromkeys(CALENDARS[signal.period] for signal in signals if signal.forecast):
            if names := [model for model, family in self._declared() if calendar.period not in family.periods]:
                yield f"not made for {calendar.adjective} counts, and so left out: {', '.join(names)}."

    def _declared(self) -> Iterator[tuple[str, Family]]:
        return ((model, family) for family in self.families for model in family.models if model in self.names)


def model_set(source: SourceSettings) -> ModelSet:
    plugins = installed_families(source.model_time_limit, set(ModelSet.of(BUILT_IN).names) - FREE_IN_FIRST_RELEASE)
    theirs = set(ModelSet.of(plugins).names)
    every = ModelSet.of([*(family for family in BUILT_IN if theirs.isdisjoint(family.models)), *plugins])
    for setting, names in (("models", source.models or ()), ("model_settings", source.model_settings)):
        for name in names:
            _require(name, (*every.names, ENSEMBLE), f"`{setting}` names {name!r}, which is no model")
    chosen = tuple(name for name in every.names if source.models is None or name in (*source.models, *YARDSTICKS))
    return ModelSet(tuple(_with_settings(family, source.model_settings) for family in every.families), chosen)


def _with_settings(family: Family, given: Mapping[str, Mapping[str, Any]]) -> Family:
    settings = dict(family.settings)
    for model in family.models:
        for key, value in given.get(model, {}).items():
            # A plug-in that could not be loaded has declared nothing, and fails by itself.
            if family.version:
                _require(key, family.settings, f"`model_settings.{model}.{key}` is no setting of that model")
            settings[key] = value
    return replace(family, settings=settings)


def _require(name: str, known: Collection[str], fault: str) -> None:
    if name not in known:
        close = get_close_matches(name, known, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(known)}."
        raise InputError(f"{fault}. {remedy if known else 'It has none.'}")
