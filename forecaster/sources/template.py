"""The commented settings that `init` writes."""

import textwrap
from collections.abc import Collection, Iterable
from typing import Any

import tomlkit

from forecaster.core.calendar import CALENDARS, DAY
from forecaster.sources.presets import PRESETS
from forecaster.sources.settings import SourceSettings

OPENING = """\
# Settings for forecaster. Paths start at this file's folder. Remove a line's "#" to use it.

# database = "sqlite:///forecaster.db"   # or postgresql://user@host/name
# reports = "reports"                    # reports/index.html is the newest
# schedule = "0 6 * * *"                 # when `forecaster serve` runs, as in crontab
# timezone = "UTC"
# workers = 2                            # by default, the machine's cores
"""
LARGE_SOURCE = 1000
LESS_DETAIL = (
    f'With over {LARGE_SOURCE:,} series, this source has detail = "headline", which keeps the database small. The '
    "ensemble's forecasts and scores and every model's summed skill are kept in full, and less of the rest. "
    'Set detail = "full" to keep everything.'
)
_WIDTH = 116
_COMMENT_COLUMN = 40


def source_table(name: str, settings: SourceSettings, reasons: Iterable[str], stated: Collection[str] = ()) -> str:
    """One source's table: what is set, why, and the settings most likely to be wanted next."""
    values = settings.model_dump(exclude_defaults=True)
    signals, assumed = values.pop("signals", {}), values.pop("assumed", [])
    lines = [f"[sources.{_key(name)}]"]
    if settings.preset:
        preset = PRESETS[settings.preset]
        lines += _comment(f"{preset.title} ({'live' if preset.live else 'ended'}).")
        lines += _comment(f"Credit: {preset.credit}.") + _comment(f"Licence: {preset.licence}.")
        if preset.key:
            lines += _comment(f"If you have a key, put it in the environment variable {preset.key[1]}.")
    lines += [_line(key, values.pop(key)) for key in ("preset", "url", "query", "locations") if key in values]
    if settings.preset and (file := PRESETS[settings.preset].borders) and values.pop("boundaries", None):
        where = f"{file.name}, if the mirror has it" if settings.url else file.root + file.path
        lines += ["", *_comment(f"Public borders for the maps, from {where}. Remove the line to do without.")]
        lines.append(_line("boundaries", settings.boundaries))
    if "detail" in values:
        lines += ["", *_comment(LESS_DETAIL), _line("detail", values.pop("detail"))]
    if not settings.preset:
        lines += ["", *_comment("How the file was read. It is written down so that no later pull reads it otherwise.")]
        lines += [line for reason in reasons for line in _comment(reason, "- ")]
    for key, value in values.items():
        basis = "Assumed" if key in assumed else "Stated" if key in stated else "From the file"
        meaning = SourceSettings.model_fields[key].description
        remark = meaning if settings.preset or key == "strict" else ". ".join(filter(None, (basis, meaning)))
        lines.append(_line(key, value, remark))
    for signal, layout in signals.items():
        basis = (
            "Assumed" if f"signals.{signal}.counts" in assumed else "Stated" * bool({"counts", "signals"} & {*stated})
        )
        lines.append(_line(f"signals.{_key(signal)}", layout, basis))
    if assumed:
        lines += ["", *_comment("The file does not prove these. Check each, and then take it off this list.")]
        lines.append(_line("assumed", assumed))
    return "\n".join([*lines, "", *(f"# {line}" for line in _suggestions(name, settings))]) + "\n"


def _suggestions(name: str, settings: SourceSettings) -> list[str]:
    options = settings.options(name)
    interval = {"mean": options.serial_interval_mean, "sd": options.serial_interval_sd}
    preset = PRESETS[settings.preset] if settings.preset else None
    signals = [*settings.signals, *(preset.signals if preset else ())]
    lines = [] if options.disease else [_line("disease", "measles", "Gives Rt the disease's serial interval")]
    lines.append(_line("serial_interval", interval, "In days, in place of the disease's"))
    if signals:
        period = settings.period or (preset and preset.period) or DAY.period
        remark = f"{CALENDARS[period].headline.adjective.capitalize()} levels to watch"
        lines.append(_line(f"thresholds.{_key(signals[0])}", [100, {"per_100k": 5}], remark))
        lines.append(_line(f"alerts.{_key(signals[0])}", "normal", "Or off, low, high or any_case"))
    if not settings.locations:
        lines.append(_line("locations", ["A", "B"], "Only these places, by code or name"))
    if preset and not settings.url:
        lines.append(_line("url", *preset.url_example))
    if not preset:
        lines.append(_line("credit", "Whose data these are", "Shown in the report"))
    return lines


def _comment(text: str, bullet: str = "") -> list[str]:
    """A reason may quote a file's cell, which must not end the comment."""
    plain = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(plain, _WIDTH, initial_indent=f"# {bullet}", subsequent_indent="# " + " " * len(bullet))


def _line(key: str, value: Any, remark: str | None = None) -> str:
    setting = f"{key} = {_value(value)}"
    return f"{setting:<{_COMMENT_COLUMN}} # {remark}" if remark else setting


def _key(name: str) -> str:
    return tomlkit.key(name).as_string()


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomlkit.item(value).as_string()
