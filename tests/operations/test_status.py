"""What `status` says of a run that is under way, or was killed."""

from datetime import UTC, datetime

from forecaster.run.progress import Progress
from forecaster.store.runs import start_run


def test_a_run_shows_its_progress_while_it_writes_and_is_interrupted_once_its_process_is_gone(project):
    with project.context() as context:
        with context.writer.transaction() as connection:
            start_run(connection, "run", None, datetime.now(UTC))
        with context.writer.transaction():
            context.writer.announce("town: 25% forecast, about 3 min left")
            during = project.command("status", "--format", "csv").stdout
    assert "last run status,running" in during
    assert 'progress,"town: 25% forecast, about 3 min left"' in during
    after = project.command("status", "--format", "csv").stdout
    assert "last run status,interrupted" in after
    assert "progress" not in after


def test_the_time_left_follows_the_pace_so_far():
    said, times = [], iter([0, 1, 60])
    progress = Progress("town", 4, said.append, lambda: next(times))
    progress.advance(0.5)
    progress.advance(0.5)
    assert said == ["town: 25% forecast, about 3 min left"]
