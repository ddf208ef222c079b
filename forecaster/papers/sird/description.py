"""The declaration of the GPFA windows, which does not load their kernels."""

from dataclasses import replace
from functools import partial

from forecaster.core.model import Answer, Family, Task
from forecaster.papers.sird import GPFA


def describe(task: Task, only_recent: bool = False) -> Answer:
    from forecaster.papers.sird import wave_windows

    return wave_windows.describe(task, only_recent)


DESCRIPTION = Family((GPFA,), describe, version="1", needs_new_counts=True)
RECENT_DESCRIPTION = replace(DESCRIPTION, fit=partial(describe, only_recent=True))
