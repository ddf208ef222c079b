"""Replays every benchmark with the default settings, and prints the table of `docs/measured/skill.md`.

    python -m benchmarks.skill FOLDER [NAME ...]

FOLDER holds a folder for each benchmark, as `benchmarks.replay` reads it.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.replay import OBSERVATIONS, beside_reference, leaderboard, replay, rules_of, settings_of
from forecaster.core.model import ENSEMBLE
from forecaster.machine import usable_cores
from forecaster.sources import fetch

HEADER = ("Benchmark", "Signal", "On log counts", "On counts", "50% cover", "95% cover", "Answered", "Best member")


def rows_of(folder: Path) -> list[tuple[str, ...]]:
    source = settings_of(folder)
    delivery = fetch(source, folder)
    assert delivery is not None
    made = replay(delivery, source, of_nowcasts=rules_of(folder).get("view") == "nowcast_quantiles")
    rows = []
    for signal, board in leaderboard(beside_reference(made, folder)).groupby("signal"):
        board = board.droplevel("signal")
        ours, members = board.loc[ENSEMBLE], board.drop(ENSEMBLE).query("answered > 0.99")["log_vs_hub"]
        scores = (f"{ours[name]:.3f}" for name in ("log_vs_hub", "wis_vs_hub"))
        shares = (f"{ours[name]:.0%}" for name in ("cover_50", "cover_95", "answered"))
        best = f"`{members.idxmin()}` {members.min():.3f}" if len(members) else ""
        rows.append((f"`{folder.name}`", str(signal), *scores, *shares, best))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only these benchmarks")
    args = parser.parse_args()
    names = args.names or sorted(path.parent.name for path in args.folder.glob(f"*/{OBSERVATIONS}"))
    print("|", " | ".join(HEADER), "|\n|" + " --- |" * len(HEADER))
    with ProcessPoolExecutor(usable_cores()) as pool:
        for rows in pool.map(rows_of, (args.folder / name for name in names)):
            for row in rows:
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
