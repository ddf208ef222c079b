"""Tells how far a source's forecasts have come, and how long the rest will take."""

import logging
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

# A shorter run says nothing, and a longer one no more often.
ANNOUNCE_SECONDS, LOG_SECONDS = 3.0, 30.0
# The start of a run is slow, and says little of the rest.
LEAST_SHARE_TO_JUDGE = 0.1


class Progress:
    """`origins` is how many there are to make, as far as that is known yet."""

    def __init__(
        self, name: str, origins: int, announce: Callable[[str], None], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.origins, self._done = origins, 0.0
        self._name, self._announce, self._clock = name, announce, clock
        self._started = self._announced = self._logged = clock()

    def advance(self, share_of_origin: float) -> None:
        self._done += share_of_origin
        now, done = self._clock(), min(self._done / self.origins, 1.0)
        if now - self._announced < ANNOUNCE_SECONDS:
            return
        text = f"{self._name}: {done:.0%} forecast"
        if done >= LEAST_SHARE_TO_JUDGE:
            text += f", {_duration((now - self._started) * (1 - done) / done)} left"
        self._announce(text)
        self._announced = now
        if now - self._logged >= LOG_SECONDS:
            log.info(text)
            self._logged = now


def _duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    return "under 1 min" if minutes < 1 else f"about {minutes} min" if minutes < 120 else f"about {minutes / 60:.0f} h"
