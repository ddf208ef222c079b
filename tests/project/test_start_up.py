"""What a command loads before it knows whether it has anything to fit."""

import subprocess
import sys

# Each takes from a tenth of a second to a half, in every process.
SLOW_TO_IMPORT = {
    "numba",
    "scipy.optimize",
    "scipy.signal",
    "scipy.stats",
    "alembic",
    "apprise",
    "distributed",
    "plotly",
}


def test_no_command_loads_the_slow_libraries_before_it_needs_them():
    program = (
        "import sys, forecaster.cli.app, forecaster.models.registry, forecaster.papers.stage, forecaster.service.cycle;"
        "forecaster.cli.app.build_app(); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert "forecaster.models.sird.family" in loaded
    assert SLOW_TO_IMPORT.isdisjoint(loaded)
