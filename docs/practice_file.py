"""Writes cases.csv for the tutorial: invented weekly counts of four districts, up to the last Saturday.

Hilltop has an outbreak in the last three weeks. The dates follow today's, and the counts are always the same.
"""

import csv
import math
import random
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

FILE = Path("cases.csv")
POPULATIONS = {"Harbour": 420_000, "Hilltop": 90_000, "Lakeside": 260_000, "Old Town": 180_000}
WEEKS = 180
# Weekly cases for each person, between the seasons and at a season's peak.
TROUGH, PEAK = 2e-4, 16e-4
WEEKS_TO_PEAK, SEASON_SD_WEEKS = 13, 5
OUTBREAK_CASES = {2: 14, 1: 38, 0: 77}
SUNDAY = 6

if FILE.exists():
    sys.exit(f"This folder already has a {FILE}. Go to an empty folder, and run this again.")

today = datetime.now(UTC).date()
last_saturday = today - timedelta(days=(today.weekday() - SUNDAY) % 7 + 1)
chance = random.Random(1)
rows = []
for weeks_ago in reversed(range(WEEKS)):
    weeks_from_peak = (weeks_ago + WEEKS_TO_PEAK + 26) % 52 - 26
    rate = TROUGH + PEAK * math.exp(-((weeks_from_peak / SEASON_SD_WEEKS) ** 2) / 2)
    for district, population in POPULATIONS.items():
        expected = population * rate * chance.lognormvariate(0, 0.08)
        cases = max(round(chance.gauss(expected, math.sqrt(expected))), 0)
        if district == "Hilltop":
            cases += OUTBREAK_CASES.get(weeks_ago, 0)
        rows.append((district, last_saturday - timedelta(weeks=weeks_ago), population, cases))

with FILE.open("w", newline="", encoding="utf-8") as file:
    csv.writer(file).writerows([("district", "week_ending", "population", "cases"), *rows])
print(f"Wrote {FILE}, with {len(rows)} rows up to {last_saturday}.")
