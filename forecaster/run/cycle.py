"""The runs that write: a pull, a whole cycle, and a backfill."""

import logging
from collections.abc import Sequence
from datetime import date

from forecaster.core.jobs import Runner, run_in_turn
from forecaster.errors import InputError
from forecaster.reports.rendering import load_templates
from forecaster.run.context import Context, Outcome, recorded_run
from forecaster.run.fitting import FEWEST_PLACES_PER_BLOCK, load_models
from forecaster.run.history import Origin
from forecaster.run.loop import OriginLoop
from forecaster.run.nowcast_scoring import score_nowcasts
from forecaster.run.pull import pull_sources
from forecaster.run.reporting import publish
from forecaster.run.scoring import score_source
from forecaster.run.settling_outlooks import settle_outlooks
from forecaster.run.sql_store import SqlStore
from forecaster.run.workers import Workers, workers
from forecaster.store.runs import set_run_origin
from forecaster.store.sources import most_places

log = logging.getLogger(__name__)


def run_pull(context: Context, accept_revision: bool = False) -> Outcome:
    with recorded_run(context, "pull") as outcome:
        pull_sources(context, outcome, accept_revision)
        _score(context, outcome, run_in_turn)
    return outcome


def run_cycle(
    context: Context, as_of: date | None = None, accept_revision: bool = False, command: str = "run"
) -> Outcome:
    """Pull, forecast, score and report. A source that fails to pull is forecast from what is stored of it."""
    with recorded_run(context, command, as_of) as outcome:
        days: list[date] = []
        with workers(context.settings.workers, context.leave_if_stopped) as pool:
            # The workers start, and load the models, while the sources are pulled.
            prepare_workers(context, pool)
            pull_sources(context, outcome, accept_revision)
            failed_pulls = set(outcome.failures)
            prepare_workers(context, pool)
            for name in context.settings.sources:
                with outcome.attempting(name):
                    _forecast(SqlStore(context, outcome.run_id, name), pool, as_of, outcome, days)
            pool.prepare(load_templates, False)
            _score(context, outcome, pool.run)
            if days:
                outcome.day = max(days)
                _report(context, outcome, failed_pulls, pool)
    return outcome


def run_backfill(context: Context, days: Sequence[date] | None) -> Outcome:
    """Forecast and score from past days; with none given, from each day that brought a version."""
    with recorded_run(context, "backfill", max(days) if days else None) as outcome:
        pull_sources(context, outcome, accept_revision=False)
        with workers(context.settings.workers, context.leave_if_stopped) as pool:
            prepare_workers(context, pool)
            for name in context.settings.sources:
                with outcome.attempting(name):
                    store = SqlStore(context, outcome.run_id, name)
                    history = store.history
                    own_days = days if days and history.versions else history.version_days(outcome.today)
                    wanted = [history.origin_on(day, outcome.today) for day in own_days]
                    done = _run_loop(store, store.loop(pool.run), wanted, outcome, show_warm_up=False)
                    if wanted:
                        store.settle_waves(outcome.today, pool.run)
                    outcome.notice(f"{name}: forecast from {len(done)} of {len(wanted)} origins.")
            _score(context, outcome, pool.run)
    return outcome


def prepare_workers(context: Context, pool: Workers) -> None:
    with context.writer.transaction() as connection:
        places = most_places(connection, list(context.settings.sources))
    pool.prepare(load_models, places > FEWEST_PLACES_PER_BLOCK)


def _forecast(store: SqlStore, pool: Workers, as_of: date | None, outcome: Outcome, days: list[date]) -> None:
    history, loop = store.history, store.loop(pool.run)
    if not history.versions:
        return
    origin = history.origin_on(as_of, outcome.today) if as_of else history.present_origin(outcome.today)
    if history.is_archive and not as_of:
        ending = f"ends on {origin.version.last_date}: its origin is {origin.day}"
        outcome.notice(f"{loop.name} is an archive that {ending}.")
    days.append(origin.day)
    missed = history.missed_before(origin, {one.day for one in loop.current if not one.is_warm_up})
    done = _run_loop(store, loop, [*missed, origin], outcome, show_warm_up=True)
    made = [one for one in loop.current if one.day <= origin.day]
    if not made:
        days.pop()
        raise InputError(f"It has no observation before {origin.day}. Name a later day.")
    if not made[-1].has_targets:
        outcome.notice(f"{loop.name}: nothing is forecast, since each of its series is stale or an input only.")
    elif origin not in done:
        outcome.notice(f"{loop.name}: nothing is new, so its last forecasts stand.")


def _run_loop(
    store: SqlStore, loop: OriginLoop, wanted: list[Origin], outcome: Outcome, show_warm_up: bool
) -> list[Origin]:
    """The origins that had something new. A model that does not suit the source is named once."""
    done = [origin for origin, _ in loop.forecast(wanted, show_warm_up)]
    if done:
        for sentence in loop.models.left_out(store.catalogue.selected):
            outcome.notice(f"{loop.name}: {sentence}")
    return done


def _score(context: Context, outcome: Outcome, run: Runner) -> None:
    context.writer.announce("scoring")
    for name in context.settings.sources:
        with outcome.attempting(name):
            score_source(context, name, run)
            settle_outlooks(context, name)
            score_nowcasts(context, name)


def _report(context: Context, outcome: Outcome, failed_pulls: set[str], pool: Workers) -> None:
    context.leave_if_stopped()
    with context.writer.transaction() as connection:
        set_run_origin(connection, outcome.run_id, outcome.day)
    context.writer.announce("writing the report")
    log.info("writing the report of %s", outcome.day)
    # The report finds failed pulls in the database.
    failures = {name: str(error) for name, error in outcome.failures.items() if name not in failed_pulls}
    with outcome.attempting("report"):
        outcome.report = publish(context.settings, outcome.day, pool, outcome.notices, failures)
