"""What the words of a header or a label mean, in any language of `vocabulary.toml`."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from functools import cache, lru_cache
from importlib.resources import files

Meanings = frozenset[str]

OUTCOMES = ("deaths", "recovered", "admissions", "cases")  # In order of precedence: "fatal cases" are deaths.
_UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af"
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "đ": "d", "ı": "i", "ð": "d", "œ": "oe"})
_WORD = re.compile(rf"[{_UNSPACED}]+|\d+k(?![a-z])|\d+|(?:[^\W\d_{_UNSPACED}]|[\u0900-\u097f])+")
_WINDOW = re.compile(
    r"\b(7|14|28|seven) ?(d|days?|dias|jours|j|t|tage\w*|giorni|dni|dagen|dagar|日|일)\b"
    r"|(incid\w*|sum|hosp|cases) (65 )?(7|14|28)$"
)
# Wordings whose words would mislead one by one, and what they come to. A space stands for any joint.
_PARAPHRASES = {
    re.compile(pattern.replace(" ", "[ _]?")): plain
    for pattern, plain in {
        r"((last|past|previous|ultim[ao]s|dernieres) )?(?<!\d)24 (hours?|hrs?|horas|heures|h)(?![a-z])": " daily ",
        r"(?<![a-z])((current|this) week|(en la|esta) semana)(?! [a-z])": " weekly ",
        r"^(upper|lower)[^a-z](?!bound|limit|est|range|conf|cred|qua|pred|thres|case|death)(?=[a-z]{4})": "",
        r"(?<=deaths) (within )?(28|30|60) days(?= (by|of))": " ",
        r"(?<![a-z])(new|cum|total)(cases|cas|deaths|deces|positives?|confirmed)(?![a-z])": r"\1 \2",
        r"(?<![a-z])(num|debut|fin|week)(sem|semaine|semana|start|end(?=date))(?=date|[^a-z]|$)": r"\1 \2 ",
    }.items()
}
# In "TX_cases" or "deaths NY", two capitals are a place, whatever they spell in some language.
_PLACE_CODE = re.compile(
    r"(?!N[OBR])([A-Z]{2})[ _.-](?i:(?:new[ _.-])?(?:cases|deaths))|(?i:(?:new[ _.-])?(?:cases|deaths))[ _.-]([A-Z]{2})"
)
_ONLY_ENDS_IN_RATE = re.compile("((in)?accu|aspi|corpo|electo|mode|sepa)rate")
_LONGEST_LABEL = 300


def fold(text: str) -> str:
    """Text without letter case or accents."""
    if text.isascii():
        return text.lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    return unicodedata.normalize("NFC", bare).translate(_LETTERS)


class _Vocabulary:
    def __init__(self) -> None:
        self.whole: dict[str, set[str]] = defaultdict(set)
        self.parts: dict[str, re.Pattern[str]] = {}
        self.phrases: dict[str, re.Pattern[str]] = {}
        for meaning, entries in tomllib.loads((files(__package__) / "vocabulary.toml").read_text("utf-8")).items():
            parts, phrases = [], []
            for entry in fold(entries).split():
                pattern = r"\b" + entry.replace("*", r"\w*").replace("_", " ") + r"\b"
                if "_" in entry:
                    phrases.append(pattern)
                elif "*" in entry:
                    parts.append(pattern)
                else:
                    self.whole[entry].add(meaning)
            if parts:
                self.parts[meaning] = re.compile("|".join(parts))
            if phrases:
                self.phrases[meaning] = re.compile("|".join(phrases))
        unspaced = sorted((word for word in self.whole if re.match(f"[{_UNSPACED}]", word)), key=len, reverse=True)
        self.unspaced = re.compile(f"({'|'.join(unspaced)})")


_vocabulary = cache(_Vocabulary)


@lru_cache(maxsize=50_000)
def words(text: str) -> tuple[str, ...]:
    """The folded words of a label, which may be written in camel case."""
    spaced = re.sub(r"(?<=[a-zà-ÿ])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text[:_LONGEST_LABEL])
    spaced = fold(spaced)
    for pattern, plain in _PARAPHRASES.items():
        spaced = pattern.sub(plain, spaced)
    found = _WORD.findall(spaced)
    if coded := _PLACE_CODE.fullmatch(text):
        # The vocabulary is in small letters, so a word in capitals has no meaning.
        found = [word.upper() if word.upper() in coded.groups() else word for word in found]
    return tuple(part for word in found for part in _vocabulary().unspaced.split(word) if part)


@lru_cache(maxsize=50_000)
def word_meanings(word: str) -> Meanings:
    vocabulary = _vocabulary()
    by_part = {meaning for meaning, pattern in vocabulary.parts.items() if pattern.match(word)}
    whole = vocabulary.whole.get(word, set())
    is_no_rate = "place" in whole or _ONLY_ENDS_IN_RATE.fullmatch(word)  # A governorate is none either.
    return frozenset((by_part - {"rate"} if is_no_rate else by_part) | whole)


@lru_cache(maxsize=50_000)
def meanings(text: str) -> Meanings:
    """Every meaning that some word or phrase of the text has."""
    phrase = " ".join(words(text))
    found = {meaning for word in words(text) for meaning in word_meanings(word)}
    found |= {meaning for meaning, pattern in _vocabulary().phrases.items() if pattern.search(phrase)}
    if "%" in text or "‰" in text:
        found.add("rate")
    if _WINDOW.search(phrase):
        found.add("derived")
    return frozenset(found)


def other_words(text: str, *known: str) -> tuple[str, ...]:
    """The words of the text that have none of these meanings and are not mere links."""
    return tuple(word for word in words(text) if not word_meanings(word) & {*known, "filler"})


def outcome(text: str) -> str | None:
    return next((name for name in OUTCOMES if name in meanings(text)), None)


def is_total(label: str) -> bool:
    """Whether a label stands for the sum of the others: "All ages" and "Grand total" do, "All Saints" does not."""
    if re.fullmatch(r"0+ ?\+|0+ ?- ?(99|1\d\d)\+?", label):
        return True
    others = other_words(label, "total", "national")
    if not meanings(label) & {"total", "national"} or any(word.isdecimal() for word in others):
        return False
    return all(map(word_meanings, others)) or (len(others) == 1 and bool(re.search("total|i alt", fold(label))))


def says_count(header: str, *also: str) -> bool:
    """Whether it says no more than "Number of new cases"."""
    plain = ("cases", "count", "new", "total", *also)
    return bool(meanings(header) & set(plain)) and not other_words(header, *plain)
