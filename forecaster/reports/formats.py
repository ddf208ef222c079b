"""Numbers and dates as a reader wants them: no more digits than they deserve, and the same in every locale."""

import math
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

MISSING = "–"
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
Format = Callable[[float | None], str]


class Figure(NamedTuple):
    """A value in large print, with its small print."""

    name: str
    value: str
    note: str


def number(value: float | None, digits: int = 3) -> str:
    """An estimate, to so many significant digits."""
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    mantissa, exponent = scientific.split("e")
    power = int(exponent)
    text = f"{float(scientific):,.{max(digits - 1 - power, 0)}f}" if -5 < power < 11 else f"{mantissa}e{power}"
    return text.replace("-", "−")


def count(value: float | None) -> str:
    """An estimated count: whole, and to three digits."""
    if value is None or not math.isfinite(value):
        return MISSING
    if 0 <= value < 999.5:
        return str(round(value))
    if 0 <= value < 1e11:
        step = 10 ** max(len(str(int(value))) - 3, 0)
        return f"{round(value / step) * step:,}"
    return number(value) if abs(value) >= 100 else exact(round(value))


def exact(value: float | None) -> str:
    """A number as it was reported."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value + 0.0:,.{2 if abs(value) >= 1 else 5}f}".rstrip("0").rstrip(".").replace("-", "−")


def fixed(value: float | None, decimals: int = 2) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return number(value) if abs(value) >= 100 else f"{value:z.{decimals}f}".replace("-", "−")


def rate(value: float | None) -> str:
    """Per 100,000 people."""
    if value is None or not math.isfinite(value):
        return MISSING
    return "<0.1" if 0 < value < 0.05 else count(value) if value >= 10 or value == 0 else fixed(value, 1)


def percent(share: float | None, decimals: int = 0) -> str:
    return MISSING if share is None or not math.isfinite(share) else f"{fixed(100 * share, decimals)}%"


def small_percent(share: float | None) -> str:
    """To two significant digits, as suits a fatality rate."""
    return MISSING if share is None else f"{number(100 * share, 2)}%"


def change(share: float | None, decimals: int = 0) -> str:
    """A relative change, with its sign."""
    text = percent(share, decimals)
    return f"+{text}" if share is not None and text != MISSING and round(100 * share, decimals) > 0 else text


def chance(probability: float | None) -> str:
    """To the nearest 5%, and never certain."""
    if probability is None or not math.isfinite(probability):
        return MISSING
    return ">95%" if probability > 0.95 else "<5%" if probability < 0.05 else f"{5 * round(20 * probability)}%"


def interval(lower: float | None, upper: float | None, form: Format = number) -> str:
    """Empty unless both ends are known. One that lies below a limit is just that limit, as in "<5"."""
    ends = form(lower), form(upper)
    if MISSING in ends:
        return ""
    return ends[1] if ends[1].startswith("<") else f"{ends[0]} to {ends[1]}"


def rt_interval(lower: float | None, upper: float | None) -> str:
    """Rounded outward to tenths: large counts give intervals far narrower than the method deserves."""
    if lower is None or upper is None:
        return ""
    return f"{math.floor(10 * lower) / 10:.1f} to {math.ceil(10 * upper) / 10:.1f}"


@lru_cache(maxsize=1024)
def day(when: date) -> str:
    return f"{short_day(when)}\N{NO-BREAK SPACE}{when.year}"


@lru_cache(maxsize=1024)
def short_day(when: date) -> str:
    return f"{when.day}\N{NO-BREAK SPACE}{MONTHS[when.month - 1][:3]}"


def month(when: date) -> str:
    return f"{MONTHS[when.month - 1]}\N{NO-BREAK SPACE}{when.year}"


def short_month(when: date) -> str:
    return f"{MONTHS[when.month - 1][:3]}\N{NO-BREAK SPACE}{when.year}"


def plural(amount: float, noun: str) -> str:
    return f"{amount:,.0f} {noun}{'' if amount == 1 else 's'}"


def some(amount: int) -> str:
    return f"{amount:,}" if amount else "none"


def listing(names: Sequence[str], most: int = 5) -> str:
    """Names in a sentence: "A, B and C", or "A, B and 7 more"."""
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
