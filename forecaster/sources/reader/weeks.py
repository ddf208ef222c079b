"""Whether a file's week numbers count from Monday or from Sunday."""

import re

from epiweeks import Year

from forecaster.sources.reader.choices import Choices, setting
from forecaster.sources.reader.layout import Weeks
from forecaster.sources.reader.table import Column, Table
from forecaster.sources.reader.words import fold, meanings

SYSTEMS: dict[Weeks, str] = {"iso": "iso", "mmwr": "cdc"}
_SPANS = {"iso": "Monday to Sunday", "mmwr": "Sunday to Saturday"}

# The Americas' countries, and the states and provinces of the largest. Any name in Thai letters is Thailand's.
_SUNDAY_PLACES = re.compile(
    """argentina|bolivia|bra[sz]il|canada|chile|colombia|costa rica|cuba|dominican republic|ecuador|el salvador
    |guatemala|haiti|honduras|jamaica|mexico|nicaragua|panama|paraguay|peru|puerto rico|united states|uruguay|venezuela
    |alabama|alaska|arizona|arkansas|california|colorado|connecticut|delaware|florida|hawaii|idaho|illinois|indiana|iowa
    |kansas|kentucky|louisiana|maine|maryland|massachusetts|michigan|minnesota|mississippi|missouri|montana|nebraska
    |nevada|new (hampshire|jersey|mexico|york|brunswick)|(north|south) (carolina|dakota)|ohio|oklahoma|oregon
    |pennsylvania|rhode island|tennessee|texas|utah|vermont|(west )?virginia|washington|wisconsin|wyoming
    |alberta|british columbia|manitoba|nova scotia|ontario|quebec|saskatchewan
    |acre|alagoas|amapa|amazonas|bahia|ceara|espirito santo|goias|maranhao|mato grosso( do sul)?|minas gerais|paraiba
    |parana|pernambuco|piaui|rio de janeiro|rio grande do (norte|sul)|rondonia|roraima|santa catarina|sao paulo|sergipe
    |[\u0e00-\u0e7f ]+""".replace("\n    ", "")
)
_US_STATES = re.compile(
    "A[KLRZ]|C[AOT]|D[CE]|FL|GA|HI|I[ADLN]|K[SY]|LA|M[ADEINOST]|N[CDEHJMVY]|O[HKR]|PA|RI|S[CD]|T[NX]|UT|V[AT]|W[AIVY]"
)


def settle_weeks(weeks: set[tuple[int, int]], column: Column, table: Table, choices: Choices) -> Weeks:
    """`weeks` are the years and week numbers in `column`."""
    if choices.layout.weeks:
        return choices.layout.weeks
    shown: dict[Weeks, str] = {}
    for year, week in sorted(weeks):
        if week == 53 or (week == 52 and (year, 53) not in weeks and (year + 1, 1) in weeks):
            fitting = [name for name, system in SYSTEMS.items() if Year(year, system).totalweeks() == week]
            if len(fitting) == 1:
                shown[fitting[0]] = f"only in that numbering does {year} have {week} weeks"
    system, why = shown.popitem() if len(shown) == 1 else _by_wording(column, table)
    choices.settle("weeks", system, f"weeks run from {_SPANS[system]}, since {why}")
    return system


def _by_wording(column: Column, table: Table) -> tuple[Weeks, str]:
    said = {meaning for text in (column.name, *table.titles) for meaning in meanings(text)}
    said |= {"mmwr" for name in table.columns if "mmwr" in name.lower()}
    texts = (*table.columns, *table.titles)
    if "iso" not in said and not any("monday_country" in meanings(text) for text in texts):
        if "mmwr" in said:
            return "mmwr", "the file speaks of epidemiological weeks"
        local = [text for text in texts if "sunday_country" in meanings(text)]
        local += [one.sample[0] for one in table.columns.values() if _names_sunday_places(one)]
        if local:
            other = f"for {_SPANS['iso']}, set {setting('weeks', 'iso')}"
            return "mmwr", f"that is the custom where {local[0][:60]!r} is said; {other}"
    return "iso", f"nothing shows otherwise; for {_SPANS['mmwr']}, set {setting('weeks', 'mmwr')}"


def _names_sunday_places(column: Column) -> bool:
    if column.kind != "text" or "place" not in column.meanings or column.meanings & {"kind", "stratum"}:
        return False
    # A few pairs of letters could as well be countries or cantons.
    by_code = column.variety > 3 and column.share(_US_STATES.fullmatch) > 0.8
    return by_code or column.share(lambda text: _SUNDAY_PLACES.fullmatch(fold(text)) or "HHS" in text) > 0.6
