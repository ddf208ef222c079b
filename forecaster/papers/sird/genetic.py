"""The paper's genetic algorithm: roulette selection, arithmetic crossover, normal mutation, and the best kept.

Genes are ln S0, ln β, ln a and ln d. Every window meets the same random numbers, drawn once from the seed, so its
result does not depend on which other windows are fitted with it. The kernel works in single precision, on many
chromosomes at once, each in a lane of its own.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from forecaster.core import FloatArray
from forecaster.papers.compiling import kernel, part
from forecaster.papers.sird import lanes
from forecaster.papers.sird.equations import BETA, DEATH, RECOVERY, S0, Windows, advance

Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]

CHROMOSOMES = 250
SERIES_GENERATIONS = 200
WINDOW_GENERATIONS = 100
FIRST_GENERATION_SD = 0.5
POCKETS = 2048
CROSSOVER_WEIGHT = 0.3
MUTATION_CHANCE = 0.2
MUTATION_SD = (1.0, 0.1, 0.1, 0.1)
# The best fitness has settled when this many generations have not raised it.
SETTLED_AFTER = 50

# The roulette's draws are independent, so fixed places make random pairs: child i of the first half is crossed with
# draw i + HALF. The tenth whose first parent is the best lie astride the middle, so that half of them are crossed.
HALF = CHROMOSOMES // 2
FIRST_OF_BEST = HALF - CHROMOSOMES // 20
END_OF_BEST = FIRST_OF_BEST + CHROMOSOMES // 10

# Whole vectors are faster than a ragged end. The lanes beyond the chromosomes are never selected.
LANES, LANES_AT_ONCE = 256, 64
GENES = 4
_UNFIT = np.float32(1e30)
# Smaller numbers would go on to underflow, which some processors handle very slowly.
_TINY = np.float32(1e-15)
# The roulette counts in whole numbers, whose sums are quick: the best chromosome's fitness, and the bits of a pocket.
_BEST_FITNESS, _POCKET_BITS = np.float32(2**22), 48
_CACHE_LINE_BYTES = 64

# The kernel's numbers lie in one array, at fixed places, so that the compiler can see that no two tables overlap.
# The first tables hold each chromosome's genes side by side, and the others one number for each lane.
_CHILDREN, _PARENTS, _LOWER, _UPPER, _RATES = range(0, 5 * GENES * LANES, GENES * LANES)
_R, _FORCE, _A, _D, _ERRORS, _WORK_SIZE = range(_RATES, _RATES + 6 * LANES, LANES)

_part = part(fastmath={"contract"})
_inlined = part(fastmath={"contract"}, forceinline=True)


class Draws(NamedTuple):
    """A run's random numbers, by generation, lane and gene.

    `first` places the first generation: uniform for ln S0, normal for the rates. `mutations` is the noise added to
    each gene, mostly zero. `spins` are the pockets in which the roulette stops, `spin_order` sorts them, and
    `spins_below` counts those before each pocket.
    """

    first: Singles
    mutations: Singles
    spins: NDArray[np.int64]
    spin_order: Bytes
    spins_below: Bytes


@lru_cache(maxsize=4)
def draw(generations: int, seed: int) -> Draws:
    random = np.random.default_rng(seed)
    first = np.vstack([random.random(LANES), random.normal(0, FIRST_GENERATION_SD, (3, LANES))])
    shape = (generations, GENES, LANES)
    mutations = random.normal(size=shape) * np.array(MUTATION_SD)[:, None] * (random.random(shape) < MUTATION_CHANCE)
    spins = random.integers(POCKETS, size=(generations, CHROMOSOMES))
    order = spins.argsort(axis=1, kind="stable").astype(np.uint8)
    below = np.array([np.bincount(row + 1, minlength=POCKETS + 1).cumsum() for row in spins], np.uint8)
    return Draws(_aligned(first.T), _aligned(mutations.mT), spins, order, below)


def _aligned(values: FloatArray) -> Singles:
    """A copy that starts on a cache line, so that no vector lies across two."""
    spare = np.empty(values.size + _CACHE_LINE_BYTES, np.float32)
    copy = spare[-spare.ctypes.data % _CACHE_LINE_BYTES // spare.itemsize :][: values.size].reshape(values.shape)
    copy[...] = values
    return copy


def evolve(windows: Windows, generations: int, seed: int = 0) -> FloatArray:
    """The best (S0, β, a, d) that the algorithm finds for each window."""
    lower, upper = windows.bounds
    inputs = (windows.observed, np.log(lower), np.log(upper), np.log(windows.starting_rates))
    observed, least, most, start = (np.ascontiguousarray(values, dtype=np.float32) for values in inputs)
    first, mutations, _, spin_order, spins_below = draw(generations, seed)
    draws = first, mutations.reshape(generations, -1), spin_order, spins_below
    scratch = _aligned(np.zeros(_WORK_SIZE)), np.empty(LANES, np.int32), np.empty(LANES, np.uint8)
    genes = np.empty((len(windows), GENES))
    _evolve(observed, least, most, start, windows.step_days, *draws, *scratch, genes)
    return np.clip(np.exp(genes), lower, upper)


@_inlined
def _exp(x: np.float32) -> np.float32:
    """e^x to single precision for |x| < 80. The library's exp would stop the loops from being vectorised."""
    one = np.float32(1)
    twos = np.floor(x * np.float32(1 / np.log(2)) + np.float32(0.5))
    rest = x - twos * np.float32(np.log(2))
    series = np.float32(1 / 24) + rest * (np.float32(1 / 120) + rest * np.float32(1 / 720))
    series = one + rest * (one + rest * (np.float32(1 / 2) + rest * (np.float32(1 / 6) + rest * series)))
    return series * np.int32((np.int32(twos) + 127) << 23).view(np.float32)


@_inlined
def _clipped(value: np.float32, floor: np.float32, ceiling: np.float32) -> np.float32:
    """NaN becomes the ceiling."""
    below = value if value < ceiling else ceiling
    return below if below > floor else floor


@_part
def _squared_errors(work: Singles, observed: Singles, step_days: int) -> None:
    for lane in range(LANES):
        genes = _CHILDREN + GENES * lane
        log_s0, log_beta, log_a, log_d = (
            work[genes + S0],
            work[genes + BETA],
            work[genes + RECOVERY],
            work[genes + DEATH],
        )
        work[_R + lane], work[_FORCE + lane] = _exp(log_beta - log_s0), _exp(log_beta)
        work[_A + lane], work[_D + lane] = _exp(log_a), _exp(log_d)
    for first in range(0, LANES, LANES_AT_ONCE):
        r, force = lanes.load(work, _R + first, LANES_AT_ONCE), lanes.load(work, _FORCE + first, LANES_AT_ONCE)
        a, d = lanes.load(work, _A + first, LANES_AT_ONCE), lanes.load(work, _D + first, LANES_AT_ONCE)
        errors = total_days = r * np.float32(0)
        active, removal = errors + observed[0, 0], a + d
        for point in range(1, len(observed)):
            for _ in range(step_days):
                force, active, days = advance(lanes.at_least(force, _TINY), active + _TINY, r, removal)
                total_days = total_days + days
            miss_active = active - observed[point, 0]
            miss_recovered, miss_dead = a * total_days - observed[point, 1], d * total_days - observed[point, 2]
            errors = errors + miss_active * miss_active + miss_recovered * miss_recovered + miss_dead * miss_dead
        lanes.store(work, _ERRORS + first, errors)


@_part
def _fittest(work: Singles) -> int:
    """Its lane. The errors are left finite and above zero."""
    for lane in range(CHROMOSOMES, LANES):
        work[_ERRORS + lane] = _UNFIT
    # Positive floats sort like their bits, and a minimum of whole numbers can be vectorised.
    lowest = np.int64(1) << 62
    for lane in range(LANES):
        work[_ERRORS + lane] = error = _clipped(work[_ERRORS + lane], _TINY, _UNFIT)
        lowest = min(lowest, np.int64(np.float32(error).view(np.int32)) << 8 | lane)
    return int(lowest & 255)


@_part
def _spin_roulette(
    work: Singles, best: int, spin_order: Bytes, spins_below: Bytes, fitness: NDArray[np.int32], passed: Bytes
) -> None:
    """Give each chromosome a share of the pockets proportional to 1/RMSE, and each spin's lane its winner as a parent.

    Of the spins in rising order, `passed` counts the chromosomes whose pockets end between each and the one before.
    Its running total is the winner, which takes neither a search nor a branch.
    """
    lowest, total = work[_ERRORS + best], np.int32(0)
    for lane in range(LANES):
        fitness[lane] = own = np.int32(_BEST_FITNESS * np.sqrt(lowest / work[_ERRORS + lane]))
        total = np.int32(total + own)
    for lane in range(LANES):
        passed[lane] = 0
    scale, end = (POCKETS << _POCKET_BITS) // total, 1 << (_POCKET_BITS - 1)
    for lane in range(CHROMOSOMES - 1):
        end += fitness[lane] * scale
        passed[spins_below[np.uint64(end) >> np.uint64(_POCKET_BITS)]] += 1
    winner = 0
    for spin in range(CHROMOSOMES):
        winner += passed[spin]
        lanes.store(work, _PARENTS + GENES * spin_order[spin], lanes.load(work, _CHILDREN + GENES * winner, GENES))


@_part
def _breed(work: Singles, best: int, mutations: Singles) -> None:
    kept, crossed = lanes.load(work, _CHILDREN + GENES * best, GENES), GENES * HALF
    for lane in range(FIRST_OF_BEST, HALF):
        lanes.store(work, _PARENTS + GENES * lane, kept)
    for gene in range(crossed):
        parent = work[_PARENTS + gene]
        work[_PARENTS + gene] = parent + np.float32(CROSSOVER_WEIGHT) * (work[_PARENTS + crossed + gene] - parent)
    for lane in range(HALF, END_OF_BEST):
        lanes.store(work, _PARENTS + GENES * lane, kept)
    for gene in range(GENES * LANES):
        child = work[_PARENTS + gene] + mutations[gene]
        work[_CHILDREN + gene] = _clipped(child, work[_LOWER + gene], work[_UPPER + gene])
    lanes.store(work, _CHILDREN, kept)


@kernel(_nrt=False)
def _evolve(
    observed: Singles,
    lower: Singles,
    upper: Singles,
    start: Singles,
    step_days: int,
    first: Singles,
    mutations: Singles,
    spin_order: Bytes,
    spins_below: Bytes,
    work: Singles,
    fitness: NDArray[np.int32],
    passed: Bytes,
    result: FloatArray,
) -> None:
    for window in range(len(observed)):
        for lane in range(len(first)):
            for gene in range(GENES):
                low, high, place = lower[window, gene], upper[window, gene], GENES * lane + gene
                centre, scale = (low, high - low) if gene == S0 else (start[window, gene - 1], np.float32(1))
                work[_CHILDREN + place] = _clipped(centre + scale * first[lane, gene], low, high)
                work[_LOWER + place], work[_UPPER + place] = low, high
        lowest, improved_at = np.float32(np.inf), 0
        for generation in range(len(mutations) + 1):
            _squared_errors(work, observed[window], step_days)
            best = _fittest(work)
            if work[_ERRORS + best] < lowest:
                lowest, improved_at = work[_ERRORS + best], generation
            if generation == len(mutations) or generation - improved_at == SETTLED_AFTER:
                break
            _spin_roulette(work, best, spin_order[generation], spins_below[generation], fitness, passed)
            _breed(work, best, mutations[generation])
        for gene in range(GENES):
            result[window, gene] = work[_CHILDREN + GENES * best + gene]
