"""Simulated years of a disease with seasons, like influenza; of one with waves, like COVID-19; and of a rare one.

Real histories hold few seasons. These add many that come early or late, mild or severe, in one wave or two, and that
holidays interrupt. Each disease has constants of its own. Counts are places by weeks, and NaN where not reported.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.simulated.chance import Chance
from benchmarks.simulated.courses import steady
from forecaster.core import FloatArray
from forecaster.core.calendar import DAYS_IN_YEAR

YEARS, WEEKS, PLACE_COUNTS = 14, 52, (1, 3, 8, 16)
# Transmission is highest so many weeks into a simulated year.
HIGHEST_WEEK = 24
# For this share of the diseases that is in the northern winter, with this mean and sd in weeks after New Year.
WINTER_SHARE, MIDWINTER, MIDWINTER_SD = 0.65, 2, 3
HOLIDAYS_SHARE, IN_SEASON_SHARE = 0.75, 0.15
# At most, the share of an infection that protects from the other strains.
CROSS_IMMUNITY = 0.4
# A year's strains depart from the usual as Student's t with so many degrees of freedom.
TAIL_DEGREES = 4
# A typical year's chance of having no season, or of a wave out of season, and that of a change in surveillance.
DISRUPTION_CHANCE, CHANGE_CHANCE = 0.07, 0.12
WAVE_WEEKS, UNSEEN_WEEKS, NEW_DISEASE_SHARE = 170, 50, 0.6


def simulated_seasons(random: np.random.Generator) -> pd.DataFrame:
    """Each year has an SIR epidemic of each of a few strains, over other illness."""
    chance = Chance(random, YEARS * WEEKS, int(random.choice(PLACE_COUNTS)))
    after_new_year = (
        random.normal(MIDWINTER, MIDWINTER_SD) if chance.happens(WINTER_SHARE) else random.uniform(0, WEEKS)
    )
    new_year = (HIGHEST_WEEK - after_new_year) % WEEKS + random.uniform(-0.5, 0.5, YEARS)
    # In weeks after New Year, shaped (weeks, years).
    holiday = np.arange(WEEKS)[:, None] - new_year if chance.happens(HOLIDAYS_SHARE) else np.full((WEEKS, YEARS), 99)
    # Some diseases, and some surveillance, are steadier from year to year in every way.
    unsteadiness = random.uniform(0.1, 1.5)
    disease = (
        _disrupted(chance, _infections(chance, holiday, unsteadiness), unsteadiness)
        .swapaxes(0, 1)
        .reshape(-1, chance.places)
    )
    week = np.arange(chance.weeks)[:, None] % WEEKS
    logs = np.log(disease + _other_illness(chance, week, holiday.T.reshape(-1, 1)))
    # Surveillance drifts over the years, and a holiday week brings more patients or fewer.
    logs += sum(unsteadiness * chance.between(0.04, 0.35) * chance.smooth(0.99, each) for each in (False, True))
    logs += chance.between(0.02, 0.12) * chance.smooth(0.7, each=True)
    logs += (random.normal(-0.05, 0.25) + chance.scatter(0.12)) * _bump(holiday.T.reshape(-1, 1), -0.2, 0.7)
    changes = random.random(logs.shape) < unsteadiness * CHANGE_CHANCE / WEEKS
    counts = _counts(chance, logs + (changes * random.normal(0, 0.6, logs.shape)).cumsum(axis=0))
    if chance.happens(IN_SEASON_SHARE):
        counts[np.abs(week[:, 0] - HIGHEST_WEEK - 2) > random.uniform(13, 18)] = np.nan
    # Years of 52 weeks would drift through the calendar, so the dates lie slightly more than a week apart.
    days = (np.arange(chance.weeks) - new_year.mean() + 0.5) * (DAYS_IN_YEAR / WEEKS)
    return pd.DataFrame(counts.T, columns=pd.Timestamp("2001-01-01") + pd.to_timedelta(days.round(), "D"))


def simulated_waves(random: np.random.Generator) -> pd.DataFrame:
    """Growth has momentum, and is pulled back the further the counts are from a level that itself wanders."""
    chance = Chance(random, WAVE_WEEKS, int(random.choice(PLACE_COUNTS)))
    momentum, pull, drive = random.uniform(0.55, 0.9), chance.between(0.005, 0.05)[0], chance.between(0.03, 0.2)
    shape, shared = (UNSEEN_WEEKS + WAVE_WEEKS, chance.places), random.uniform(0.05, 0.7)
    turbulence = np.exp(0.35 * chance.wandering(0.95, each=True, weeks=shape[0]))
    shocks = np.sqrt(shared) * random.standard_t(5, (shape[0], 1)) + np.sqrt(1 - shared) * random.standard_t(5, shape)
    logs = lfilter([1], [1, pull - 1 - momentum, momentum], drive * turbulence * shocks, axis=0)[UNSEEN_WEEKS:]
    logs += sum(chance.between(0.2, 1.2) * chance.smooth(0.985, each) for each in (False, True))
    if chance.happens(NEW_DISEASE_SHARE):
        since_arrival = np.arange(WAVE_WEEKS)[:, None] - random.uniform(2, 10) - chance.scatter(2)
        logs -= 5 * np.exp(
            -np.maximum(since_arrival, -2) / chance.between(2, 30) ** random.uniform(0.5, 1, chance.places)
        )
    # The susceptible run out, so that waves are flatter above than below.
    counts = _counts(chance, logs - 0.5 * np.logaddexp(0, logs - 2) + chance.scatter(1))
    first = pd.Timestamp("2001-01-06") + pd.Timedelta(weeks=random.integers(WEEKS))
    return pd.DataFrame(counts.T, columns=pd.date_range(first, periods=WAVE_WEEKS, freq="7D"))


def simulated_few_cases(random: np.random.Generator) -> pd.DataFrame:
    """A rare disease, or tiny places in an epidemic. Many have no case at all, and most of those never will."""
    table = simulated_waves(random).iloc[:, : random.choice([WEEKS // 2, WAVE_WEEKS])]
    chance = Chance(random, table.shape[1], len(table))
    course = table.to_numpy() + 1 if chance.happens(0.5) else steady(chance, np.ones(1)).T
    mean = chance.between(0.001, 0.5) * np.exp(chance.scatter(1.5))
    table.iloc[:] = random.poisson(course * (mean / course.mean(axis=1))[:, None])
    return table


def _counts(chance: Chance, logs: FloatArray) -> FloatArray:
    noise = chance.between(0.02, 0.2) * chance.between(0.5, 2, each=True) * chance.random.standard_t(5, logs.shape)
    expected = np.exp(np.minimum(logs + noise + chance.scatter(1), 10)) * chance.between(10, 10_000)
    return chance.random.poisson(expected).astype(float)


def _other_illness(chance: Chance, week: np.ndarray, holiday: FloatArray) -> FloatArray:
    """As a share of a usual peak. It has a course of its own through the year, and falls while schools are closed."""
    random, angle = chance.random, 2 * np.pi * (week - HIGHEST_WEEK) / WEEKS
    course = random.uniform(0.2, 1.3) * (np.cos(angle + random.normal(0.2, 0.3)) - 1)
    for harmonic in range(2, 6):
        course = course + random.rayleigh(0.25) / harmonic * np.cos(harmonic * angle + random.uniform(0, 2 * np.pi))
    departures = chance.between(0.05, 0.3) * chance.smooth(random.uniform(0.75, 0.95))
    return chance.between(0.004, 4.0) * np.exp(course + departures - random.uniform(0, 0.4) * _bump(holiday, 1.2, 1.2))


def _disrupted(chance: Chance, infections: FloatArray, unsteadiness: float) -> FloatArray:
    """As a share of a usual peak. Measures can suppress a season, and a new strain can come at any time of year."""
    random = chance.random
    is_missed, has_wave = random.random((2, YEARS, 1)) < unsteadiness**2 * DISRUPTION_CHANCE
    peak = random.uniform(8, WEEKS - 8, (YEARS, 1)) + random.normal(0, 1.5, (YEARS, chance.places))
    height = np.exp(random.normal(-0.6, 0.7, (YEARS, 1)) + random.normal(0, 0.4, peak.shape))
    wave = has_wave * height / np.cosh((np.arange(WEEKS)[:, None, None] - peak) / random.uniform(1.5, 3, (YEARS, 1)))
    return infections / np.quantile(infections, 0.97) * np.where(is_missed, 0.02, 1) + wave


def _bump(weeks: FloatArray, middle: float, sd: float) -> FloatArray:
    return np.exp(-0.5 * ((weeks - middle) / sd) ** 2)


def _infections(chance: Chance, holiday: FloatArray, unsteadiness: float) -> FloatArray:
    """Shaped (weeks, years, places). A step is one generation of infections, half a week."""
    random, strains = chance.random, chance.random.choice([1, 2, 2, 3])
    local, lasting = chance.between(0.2, 0.9), random.uniform(0, 0.5)

    def by_year(sd: FloatArray | float) -> FloatArray:
        """Part of a year's departure lasts into the next, as a population's immunity does."""
        shared = random.standard_t(TAIL_DEGREES, (YEARS + 1, 1, strains)).clip(-4, 4)
        return sd * (shared[1:] + lasting * shared[:-1] + local * random.normal(size=(YEARS, chance.places, strains)))

    reproduction = random.uniform(1.0, 1.12) - random.uniform(0, 0.05) * np.arange(strains)
    reproduction = reproduction + by_year(np.sqrt(unsteadiness) * chance.between(0.02, 0.065))
    imported = chance.between(5e-7, 3e-5) * np.exp(by_year(random.uniform(0.4, 1.2)))
    severity = np.exp(by_year(unsteadiness * random.uniform(0.15, 0.4)))
    wander = chance.between(0.015, 0.06) * (chance.wandering(0.7) + local * chance.wandering(0.7, each=True))
    # The further strains, or other viruses with the same symptoms, favour other parts of the season.
    favoured = HIGHEST_WEEK + (np.arange(strains) > 0) * random.normal(0, random.uniform(1, 7), (YEARS, 1, strains))
    angle = 2 * np.pi * (np.arange(WEEKS)[:, None, None, None] - favoured) / WEEKS
    forcing, cross_immunity = 1 + random.uniform(0.08, 0.25) * np.cos(angle), random.uniform(0, CROSS_IMMUNITY)
    # Gatherings spread the disease before the holidays, and closed schools slow it.
    contacts = 1 + random.uniform(0, 0.12) * _bump(holiday, -1, 0.8) - random.uniform(0, 0.3) * _bump(holiday, 0.8, 0.9)
    transmission = forcing * contacts[..., None, None] + wander.reshape(YEARS, WEEKS, -1, 1).swapaxes(0, 1)
    susceptible, infected, weekly = np.ones_like(imported), 5 * imported, []
    for now in transmission:
        for _generation in range(2):
            infected = susceptible * -np.expm1(-reproduction * now * infected - imported)
            others = infected.sum(axis=2, keepdims=True) - infected
            susceptible = (susceptible - infected) * (1 - cross_immunity * others)
        weekly.append((infected * severity).sum(axis=2))
    return np.array(weekly)
