"""The diseases whose serial interval is known. docs/methods/rt.md gives the papers in full."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

STATED, ASSUMED = "stated", "assumed"


class SerialInterval(NamedTuple):
    """The days from one case to those that it infects. A source is `STATED`, `ASSUMED`, or a disease and its paper."""

    mean: float
    sd: float
    mean_source: str
    sd_source: str


@dataclass(frozen=True)
class Disease:
    """`mean` is from `paper`, and so is `sd` if `sd_is_cited`: otherwise it is a round value of our own.

    `names` is a pattern for the disease's names, in lower case and without accents.
    """

    name: str
    mean: float
    sd: float
    paper: str
    names: str
    sd_is_cited: bool = False
    infectious_period: float | None = None

    @property
    def serial_interval(self) -> SerialInterval:
        source = f"{self.name}, {self.paper}"
        return SerialInterval(self.mean, self.sd, source, source if self.sd_is_cited else ASSUMED)


_VINK = "Vink et al. 2014"
DISEASES = {
    disease.name: disease
    for disease in (
        Disease("cholera", 3.7, 2.0, "Phelps et al. 2018", "ch?olera"),
        Disease("COVID-19", 4.7, 2.9, "Nishiura et al. 2020", r"covid\w*|sars ?co ?v ?2", sd_is_cited=True),
        Disease("dengue", 16.0, 5.0, "Aldstadt et al. 2012", "dengue|登革熱", infectious_period=6),
        Disease("Ebola", 15.3, 9.3, "WHO Ebola Response Team 2014", "ebola|evd", sd_is_cited=True),
        Disease(
            "influenza",
            3.0,
            1.6,
            "Boëlle et al. 2011",
            "(?<!avian )(?<!bird )(?<!para )(?<!stomach )(influenza|flu)|gripp?e|インフルエンザ|流感",
            infectious_period=5,
        ),
        Disease(
            "measles", 11.7, 2.5, _VINK, "(?<!german )measles|sarampion|sarampo|masern|rougeole", infectious_period=8
        ),
        Disease("mpox", 8.5, 5.0, "Madewell et al. 2023", "mpox|monkey ?pox", sd_is_cited=True, infectious_period=21),
        Disease("mumps", 18.0, 4.0, _VINK, "mumps|oreillons|paperas"),
        Disease("pertussis", 22.8, 7.0, _VINK, "pertussis|whooping cough|coqueluche|keuchhusten|tos ?ferina|百日咳"),
        Disease("RSV", 7.5, 2.1, _VINK, "rsv|respiratory syncytial", infectious_period=8),
        Disease("rubella", 18.3, 3.0, _VINK, "rubella|german measles|roteln|rubeole"),
        Disease("varicella", 14.0, 3.0, _VINK, "varicell?a|varicelle|chicken ?pox|windpocken"),
    )
}


def diseases_in(words: Iterable[str]) -> list[str]:
    """The diseases that some words name. The words are in lower case and without accents."""
    text = " ".join(words)
    return [disease.name for disease in DISEASES.values() if re.search(rf"\b({disease.names})\b", text)]
