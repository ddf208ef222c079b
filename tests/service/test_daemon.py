"""The daemon on real databases, under a clock that the test sets. A week of data keeps each cycle cheap."""

from datetime import timedelta

from prometheus_client.parser import text_string_to_metric_families

from forecaster.run.cycle import run_cycle
from forecaster.service.cycle import run_and_notify
from forecaster.service.webhook import Webhook
from tests.support.machine import ROOT
from tests.support.outbreak import day, outbreak
from tests.support.project import SOURCE


def prepare(project, webhook, days=7, settings="", source=SOURCE):
    project.configure(f'workers = 1\nwebhook = "{webhook.url}"\n{settings}\n{source}')
    if days:
        publish(project, days)


def publish(project, days):
    project.publish(outbreak(days, places=["North"])[["location", "date", "cases"]])


def healthz(daemon):
    reply = daemon.routes["/healthz"]()
    return reply.status, reply.body


def gauges(daemon):
    families = text_string_to_metric_families(daemon.routes["/metrics"]().body)
    return {family.name.removeprefix("forecaster_"): [one.value for one in family.samples] for family in families}


def troubles(webhook):
    return [message for message in webhook.messages if message["event"] != "alert"]


def test_a_failed_source_is_retried_and_reported_once_until_it_recovers(project, webhook, started, clock):
    prepare(project, webhook, days=0)
    for minutes in (1, 5, 15):
        with started(project) as (daemon, _):
            assert daemon.step() == clock() + timedelta(minutes=minutes)
            status, body = healthz(daemon)
            assert (status, len(body.splitlines())) == (503, 1)
            assert "town" in body
            assert "cases.csv" in body
            assert gauges(daemon)["source_up"] == gauges(daemon)["healthy"] == [0]
        clock.advance(minutes=minutes)
    assert [(message["event"], message["text"]) for message in webhook.messages] == [("failure", body.strip())]

    publish(project, 7)
    with started(project) as (daemon, _):
        clock.now = daemon.step()
        assert f"{clock():%F %R}" == f"{day(8)} 06:00"
        assert healthz(daemon) == (200, "ok\n")
        (project.folder / "cases.csv").unlink()
        daemon.step()
    assert len({message["id"] for message in troubles(webhook)}) == len(troubles(webhook)) == 2
    assert list(project.sql("SELECT status FROM runs ORDER BY id")["status"]) == ["failed"] * 3 + ["ok", "failed"]


def test_a_late_source_is_forecast_on_the_day_that_it_comes(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook)
    with started(sqlite_project) as (daemon, _):
        clock.now = daemon.step()
        clock.now = daemon.step()
        assert f"{clock():%F %R}" == f"{day(8)} 06:30"
        assert healthz(daemon)[0] == 200
        publish(sqlite_project, 8)
        assert f"{daemon.step():%F %R}" == f"{day(9)} 06:00"
    assert sqlite_project.value("SELECT max(origin) FROM forecasts") == str(day(8))


def test_health_fails_when_a_cycle_is_overdue_or_a_source_is_stale(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook, settings="stale_after = 3")
    with started(sqlite_project) as (daemon, context):
        daemon.step()
        clock.advance(days=1, minutes=59)
        assert healthz(daemon)[0] == 200
        clock.advance(minutes=2)
        assert healthz(daemon) == (503, f"The cycle that was due at {day(8)} 06:00 UTC is overdue.\n")
        run_cycle(context, as_of=day(7), command="run --as-of")
        assert healthz(daemon)[0] == 503
        clock.advance(days=1)
        daemon.step()
        assert healthz(daemon)[0] == 200
        clock.advance(days=1)
        clock.now = daemon.step()
        daemon.step()
        assert healthz(daemon) == (503, f"The source town is stale: its newest date is {day(6)}.\n")
        measured = gauges(daemon)
    assert (measured["source_stale"], measured["source_age_seconds"]) == ([1], [5 * 86400])
    assert measured["last_success_timestamp_seconds"] == [clock().timestamp()]
    assert [message["event"] for message in troubles(webhook)] == ["stale"]
    manual = (ROOT / "docs/reference/daemon.md").read_text()
    assert [name for name in measured if f"`forecaster_{name}`" not in manual and "process_" not in name] == []


def test_an_archive_is_neither_late_nor_stale(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook, source=SOURCE + "archive = true")
    clock.advance(days=30)
    with started(sqlite_project) as (daemon, _):
        for _ in range(2):
            assert daemon.step() == clock() + timedelta(days=1)
            assert healthz(daemon)[0] == 200
            clock.advance(days=1)


def test_the_daemon_lives_through_a_full_disk(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook, days=0)
    sqlite_project.publish(outbreak(7, places=[f"Place {number}" for number in range(300)]))
    with started(sqlite_project) as (daemon, context):
        driver = context.writer.connect().connection.dbapi_connection
        # SQLite answers a page too many exactly as it answers a disk with no room.
        driver.execute("PRAGMA max_page_count = 1")
        for _ in range(2):
            clock.now = daemon.step()
        status, body = healthz(daemon)
        assert (status, "disk is full" in body) == (503, True)
        assert sqlite_project.value("SELECT count(*) FROM observations") == 0
        driver.execute("PRAGMA max_page_count = 1000000")
        publish(sqlite_project, 7)
        daemon.step()
        assert healthz(daemon)[0] == 200
    assert ["disk is full" in message["text"] for message in troubles(webhook)] == [True]


def test_the_daemon_lives_through_a_lost_database(postgresql_project, webhook, started, clock):
    prepare(postgresql_project, webhook)
    database = postgresql_project.settings.open_database()
    name = database.url.database
    server = type(database)(database.url.set(database="postgres").render_as_string(hide_password=False))
    with (
        started(postgresql_project) as (daemon, _),
        server.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as admin,
    ):
        admin.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.exec_driver_sql(f"SELECT pg_terminate_backend(pid, 9000) FROM pg_stat_activity WHERE datname = '{name}'")
        for minutes in (1, 5):
            assert daemon.step() == clock() + timedelta(minutes=minutes)
            clock.advance(minutes=minutes)
        assert healthz(daemon)[0] == daemon.routes["/metrics"]().status == 503
        assert [name in message["text"] for message in webhook.messages] == [True]
        admin.exec_driver_sql(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        daemon.step()
        assert healthz(daemon)[0] == 200
    assert len(troubles(webhook)) == 1
    assert postgresql_project.value("SELECT count(*) FROM forecasts") > 0


def test_a_message_waits_for_a_receiver_that_is_down_even_over_a_restart(project, webhook, started, clock, caplog):
    prepare(project, webhook)
    for status in (500, 200, 200):
        webhook.status = status
        with started(project) as (_, context):
            outbox = Webhook(context)
            if status == 500 or webhook.messages:
                outbox.queue("alert", "North/rising", "North is rising.")
            outbox.send()
    assert [message["text"] for message in webhook.messages] == ["North is rising."]
    assert "500" in caplog.text
    assert "k3y" not in caplog.text


def test_run_tells_the_webhook_of_a_failure_once(sqlite_project, webhook):
    prepare(sqlite_project, webhook, days=0)
    for _ in range(2):
        with sqlite_project.context(day(7)) as context:
            assert list(run_and_notify(context).failures) == ["town"]
    assert [message["event"] for message in webhook.messages] == ["failure"]


def test_a_report_that_cannot_be_written_is_a_failure_of_its_own(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook, settings='reports = "cases.csv/reports"')
    with started(sqlite_project) as (daemon, _):
        for _ in range(2):
            clock.now = daemon.step()
        assert healthz(daemon)[1].startswith("The last cycle failed: report: ")
    assert len(troubles(webhook)) == 1


def test_an_alert_of_the_report_is_sent_once(sqlite_project, webhook, started, clock):
    prepare(sqlite_project, webhook, days=0, source=SOURCE + "thresholds = { cases = 10 }")
    publish(sqlite_project, 7)
    for _ in range(2):
        with started(sqlite_project) as (_, context):
            alerts = run_and_notify(context).report.alerts
    assert any("threshold" in alert.text for alert in alerts)
    assert sorted(message["text"] for message in webhook.messages) == sorted(alert.text for alert in alerts)
