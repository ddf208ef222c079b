"""What is usual in a place, in sentences."""

from forecaster.reports import formats
from forecaster.reports.place import Place
from forecaster.store.report_reads.alerts import CHANNEL, MEM_METHODS

INTENSITIES = ("low", "medium", "high", "very high")


def sentences(place: Place) -> list[str]:
    # Beside small levels, these would narrow down a hidden count.
    seasonal = "" if place.is_hidden(place.latest) else _intensity(place) or _channel(place)
    return [text for text in (_usual_level(place), seasonal) if text]


def usual_amount(place: Place, expected: float) -> str:
    return "less than 1" if expected < 1 and place.chapter.signal.unit == "count" else place.about(expected)


def _usual_level(place: Place) -> str:
    if not (method := place.usual_method):
        return ""
    (expected, threshold), noun = place.levels[method], place.chapter.words.noun
    basis = "this time of earlier years" if method == "farrington" else f"earlier {noun}s"
    each = f" a {noun}" if place.chapter.signal.adds_up else ""
    text = f"Going by {basis}, {usual_amount(place, expected)}{each} is usual here"
    if place.is_hidden(threshold):
        return f"{text}."
    return f"{text}, and more than {place.estimated(threshold)} is unusual.{_crossing(place, 'exceeds_usual')}"


def _crossing(place: Place, event: str) -> str:
    if not (chance := place.standing.chances.get(event)):
        return ""
    period, level = place.chapter.words.name(chance.first_end), place.estimated(chance.level)
    return (
        f" For {period} that limit is {level}, and the chance of exceeding it is {formats.chance(chance.probability)}."
    )


def _intensity(place: Place) -> str:
    """By the moving epidemic method, with the chance of the next level up."""
    known = [place.levels.get(method, []) for method in MEM_METHODS]
    if not all(known):
        return ""
    limits, words, form = [threshold for _, threshold in known], place.chapter.words, place.estimated
    passed = max((number for number, limit in enumerate(limits, 1) if place.latest > limit), default=0)
    state = "below the level at which the season starts"
    if passed:
        state = f"in the season, at {INTENSITIES[passed - 1]} intensity (above {form(limits[passed - 1])})"
    text = f"Beside earlier seasons, by the moving epidemic method (MEM), the latest {words.noun} is {state}."
    if passed < len(limits) and (chance := place.standing.chances.get(f"exceeds_{MEM_METHODS[passed]}")):
        step = f"reaches {INTENSITIES[passed]} intensity" if passed else "passes that level"
        text += f" The chance that a {words.noun} up to {words.label(chance.last_end)} {step}"
        text += f" (above {form(chance.level)}) is {formats.chance(chance.probability)}."
    return text


def _channel(place: Place) -> str:
    if not (latest := place.levels.get(CHANNEL)):
        return ""
    (mean, limit), noun, form = latest, place.chapter.words.noun, place.estimated
    return (
        f"The latest {noun} is {'above' if place.latest > limit else 'within'} the endemic channel, the range of the "
        f"same {noun} in earlier years: their mean is {form(mean)}, and the channel's upper limit is {form(limit)}."
    ) + _crossing(place, "exceeds_endemic_channel")
