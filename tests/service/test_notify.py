"""The digest, through Apprise, to receivers on loopback."""

import json
import logging
import re
import socket
import ssl
from concurrent.futures import wait
from contextlib import contextmanager
from datetime import timedelta

import pytest
import trustme
from apprise.plugins.discord import NotifyDiscord
from apprise.plugins.slack import NotifySlack
from hypothesis import given, settings
from hypothesis import strategies as st

from forecaster.errors import InputError
from forecaster.reports.alerts import Alert
from forecaster.service.cycle import run_and_notify
from forecaster.service.notify import formats
from forecaster.service.notify.digest import Digest, News
from forecaster.service.notify.receivers import receivers
from forecaster.service.notify.sending import Digests
from forecaster.service.secrets import hide_secrets
from forecaster.settings import Settings
from forecaster.store.tables import notifications
from tests.reports.weekly import SETTINGS, morning, table
from tests.service.receivers import KEY, PASSWORD, Discord, Mail, Refusal, Slack, Teams
from tests.support.outbreak import day

DAY = day(7)
KINDS = ["slack", "teams", "discord", "mail"]
LONG_TEXT = st.builds(str.__mul__, st.text("a. \n東", max_size=9), st.integers(0, 100))
REPORTS = "https://reports.example.org/flu"


@pytest.fixture(autouse=True)
def on_loopback_only(monkeypatch):
    """Apprise has Slack's and Discord's hosts built in. Whatever goes wrong here, no name is looked up."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        assert host == "127.0.0.1"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    monkeypatch.setattr(socket, "getfqdn", lambda *_: "localhost")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr("forecaster.service.notify.receivers.SECONDS_AFTER_TOO_FAST", 0)
    monkeypatch.setattr("apprise.url.URLBase.throttle", lambda *_, **__: None)


@pytest.fixture
def tls(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    for variable in ("REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.setenv(variable, str(tmp_path / "authority.pem"))
    return context


@pytest.fixture
def slack(monkeypatch):
    with Slack().serving() as server:
        monkeypatch.setattr(NotifySlack, "webhook_url", f"http://127.0.0.1:{server.port}/services")
        yield server


@pytest.fixture
def discord(monkeypatch):
    with Discord().serving() as server:
        monkeypatch.setattr(NotifyDiscord, "notify_url", f"http://127.0.0.1:{server.port}/api/webhooks")
        yield server


@pytest.fixture
def teams(tls):
    with Teams().serving(tls) as server:
        yield server


@pytest.fixture
def mail(tls, monkeypatch):
    monkeypatch.setenv("MAIL_PASSWORD", PASSWORD)
    with Mail().serving(tls) as server:
        yield server


@pytest.fixture(params=KINDS)
def receiver(request):
    return request.getfixturevalue(request.param)


def notify(*addresses):
    return f'workers = 1\nnotify = {json.dumps(addresses)}\nreport_url = "{REPORTS}"\n'


@pytest.fixture
def digests(sqlite_project, started):
    @contextmanager
    def start(*addresses, project=sqlite_project):
        project.configure(notify(*addresses))
        with started(project) as (_, context):
            yield Digests(context)

    return start


def alert(place, rank=1, finding="62 in the week, where about 3 is usual."):
    return Alert(
        place + finding, f"{place}, cases (town): {finding} 70 are expected.", "town", f"{place}, cases", rank, True
    )


def tell(sender, *alerts):
    sender.queue_alerts(alerts, DAY)
    sender.send()


def test_a_cycle_sends_each_receiver_one_digest_and_the_webhook_its_own_messages(
    sqlite_project, slack, teams, discord, mail, webhook
):
    everyone = slack, teams, discord, mail
    top = f'{notify(*(one.address for one in everyone))}webhook = "{webhook.url}"\n'
    sqlite_project.configure(f'{top}{SETTINGS}[sources.lost]\nurl = "lost.csv"\n')
    sqlite_project.publish(table(Ash=[*[3, 2, 4] * 10, 60], Elm=[*[3, 2, 4] * 10, 3]))
    for _ in range(2):
        with sqlite_project.context(morning(31)) as context:
            alerts = run_and_notify(context).report.alerts
    for one in everyone:
        ((title, text, link),) = one.shown
        assert re.fullmatch(rf"forecaster, \d+ Aug 2024: {len(alerts)} new alerts?, 1 failure", title)
        assert re.match(r"• Ash, cases \(town\): .*60 in the week to 3 Aug 2024", text)
        assert "• The source lost failed: " in text
        assert "Elm" not in text
        assert link == f"{REPORTS}/{morning(31)}/index.html"
    assert (sqlite_project.folder / "reports" / link.removeprefix(f"{REPORTS}/")).exists()
    assert sorted(message["event"] for message in webhook.messages) == ["alert"] * len(alerts) + ["failure"]


def test_the_daemon_links_to_its_own_pages_unless_told_otherwise(sqlite_project, started, slack):
    sqlite_project.configure(f'notify = "{slack.address}"\n[sources.lost]\nurl = "lost.csv"\n')
    with started(sqlite_project) as (daemon, _):
        daemon.serves_at("http://0.0.0.0:8000/")
        daemon.step()
    assert slack.shown[0].link == f"http://{socket.gethostname()}:8000/index.html"


def test_news_that_a_receiver_refuses_shows_in_the_metrics_until_it_is_sent(sqlite_project, started, slack, clock):
    sqlite_project.configure(f'notify = "{slack.address}"\n[sources.lost]\nurl = "lost.csv"\n')
    slack.refusals = [slack.gone]
    with started(sqlite_project) as (daemon, _):
        for waiting in (1, 0):
            daemon.step()
            gauge = f'forecaster_unsent_news{{receiver="Address 1 of `notify` (Slack)"}} {waiting}.0'
            assert gauge in daemon.routes["/metrics"]().body
            clock.advance(minutes=5)


@pytest.mark.parametrize(
    ("start", "end", "port", "mode"),
    [
        ("mailto://", "", 25, "insecure"),
        ("mailtos://a:b@", "", 587, "starttls"),
        ("mailtos://a:b@", "&mode=ssl", 465, "ssl"),
    ],
)
def test_the_manuals_mail_addresses_mean_what_it_says(start, end, port, mode):
    """Nothing is sent."""
    (found,) = receivers([f"{start}127.0.0.1?from=a@example.org&to=b@example.org{end}"])
    assert (found.service.smtp_host, found.service.port, found.service.secure_mode) == ("127.0.0.1", port, mode)


@pytest.mark.parametrize(
    "name",
    [
        "<!channel> <@U012> @everyone <@&12> <at>Ann</at>",
        "*a* _b_ ~c~ `d` ||e|| **f** :smile: \\ & &amp; <b>g</b>",
        "[see](https://a.invalid) <https://a.invalid|see>",
        '"}]} {{link}} {{DATE(2017-02-14T06:00:00Z)}}',
        "Hà Nội, Île-d'Yeu, می\u200cرود, 東京 🦠",
    ],
)
def test_a_name_is_shown_as_it_is_and_calls_nobody(digests, slack, teams, discord, mail, name):
    everyone = slack, teams, discord, mail
    with digests(*(one.address for one in everyone)) as sender:
        tell(sender, alert(name[:50]))
    for one in everyone:
        ((_, text, link),) = one.shown
        assert text.replace("\N{ZERO WIDTH SPACE}", "").startswith(f"• {name[:50]}, cases (town): 62 in the week")
        assert (one.mentioned, link) == ([], f"{REPORTS}/{DAY}/index.html")


def test_a_line_end_in_a_name_adds_no_header_or_line_to_a_mail(digests, mail):
    with digests(mail.address) as sender:
        tell(sender, alert("Ash\r\nBcc: other@example.org\r\n.\r\n\u202eElm"))
    (message,) = mail.messages
    assert (mail.recipients, message["Bcc"], message.get_content_type()) == (["team@example.org"], None, "text/plain")
    assert mail.shown[0].text.startswith("• Ash Bcc: other@example.org . Elm, cases (town): 62")


@pytest.mark.parametrize(
    "letters", ["Ash", "東京" * 25, "<&*" * 16, "🦠" * 50], ids=["short", "CJK", "escaped", "emoji"]
)
def test_the_worst_morning_fits_one_message_and_counts_every_series(digests, receiver, letters):
    alerts = [alert(f"{rank}{letters}", rank, f"{letters * 4}.") for rank in range(1000, 1300)]
    with digests(receiver.address) as sender:
        for number in range(12):
            sender.queue("failure", str(number), f"A source failed: {letters * 100}")
        tell(sender, *alerts[::-1])
    ((title, text, _),) = receiver.shown
    assert title.endswith(": 300 new alerts, 12 failures")
    in_full = re.findall(r"^• (\d{4})\S*, cases", text, re.MULTILINE)
    assert in_full == [str(rank) for rank in range(1000, 1000 + len(in_full))] != []
    assert f"• {300 - len(in_full)} more series have new alerts" in text
    assert f"• {12 - text.count('• A source failed')} more problems" in text


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["alert", "failure"]), LONG_TEXT), max_size=30), st.integers(40, 900))
def test_any_news_fits_any_room(items, room):
    news = [News(event, text, str(DAY), "town", text[:80], rank) for rank, (event, text) in enumerate(items)]
    assert 0 < len(Digest.of(news, DAY, REPORTS).body(lambda text: len(text) <= room)) <= room


def test_the_alerts_of_one_series_are_one_paragraph(digests, slack):
    with digests(slack.address) as sender:
        tell(sender, alert("St. Ann", 1, "Above 50."), alert("St. Ann", 1, "Rising."), alert("Ash", 2, "Rising."))
    assert slack.shown[0].text.strip().split("\n\n") == [
        "• St. Ann, cases (town): Above 50. Rising. 70 are expected.",
        "• Ash, cases (town): Rising. 70 are expected.",
    ]


def test_news_soon_after_a_digest_waits_for_the_next(digests, slack, clock):
    with digests(slack.address) as sender:
        for place in ("Ash", "Elm", "Oak"):
            tell(sender, alert("Ash"), alert(place))
            clock.advance(minutes=2)
        assert len(slack.shown) == 1
        sender.send()
    assert [re.findall(r"• (\w+)", one.text) for one in slack.shown] == [["Ash"], ["Elm", "Oak"]]


@pytest.mark.parametrize(
    ("project", "receiver"), [("postgresql", "slack"), *(("sqlite", kind) for kind in KINDS[1:])], indirect=True
)
def test_a_receiver_that_refuses_holds_up_no_other_and_is_told_after_a_restart(
    digests, project, receiver, webhook, caplog
):
    caplog.set_level(logging.DEBUG)
    receiver.refusals = [receiver.gone]
    other = webhook.url.replace("http:", "json:")
    with digests(receiver.address, other, project=project) as sender:
        tell(sender, alert("Ash"))
    assert (receiver.shown, len(webhook.messages)) == ([], 1)
    (warning,) = [record.getMessage() for record in caplog.records if record.name.startswith("forecaster.service")]
    assert re.match(
        r"Address 1 of `notify` .*(channel_is_archived|WorkflowNotFound|Unknown Webhook|Relay access)", warning
    )
    assert "s3cret" not in "".join(one.getMessage() for one in caplog.records if not one.name.startswith("mail."))
    with digests(receiver.address, other, project=project) as sender:
        tell(sender, alert("Ash"))
        sender.send()
    assert (len(receiver.shown), len(webhook.messages)) == (1, 1)
    assert "s3cret" not in project.sql(f"SELECT * FROM {notifications.name}").to_csv()


def test_a_refusing_receiver_is_asked_ever_less_often_and_old_news_is_dated(digests, discord, clock):
    discord.refusals, minutes = [discord.gone] * 6, []
    with digests(discord.address) as sender:
        sender.queue_alerts([alert("Ash")], clock().date() - timedelta(days=1))
        for minute in range(0, 240, 5):
            before = discord.requests
            sender.send()
            minutes += [minute] * (discord.requests - before)
            clock.advance(minutes=5)
    assert minutes == [0, 5, 15, 35, 75, 135, 195]
    assert f"This is news of {clock().date() - timedelta(days=1)}." in discord.shown[0].text


@pytest.mark.parametrize("kind", ["slack", "teams", "discord"])
def test_a_chat_that_says_too_fast_is_tried_again(digests, request, kind):
    chat = request.getfixturevalue(kind)
    chat.refusals = [chat.too_fast]
    with digests(chat.address) as sender:
        tell(sender, alert("Ash"))
    assert (chat.requests, len(chat.shown)) == (2, 1)


def test_a_mail_that_is_put_off_is_sent_whole_later(digests, mail, clock):
    mail.refusals = [mail.too_fast]
    with digests(mail.address) as sender:
        tell(sender, alert("Ash"))
        clock.advance(minutes=5)
        sender.send()
    assert ["Ash" in one.text for one in mail.shown] == [True]


def test_text_that_is_always_refused_blocks_no_later_news(digests, receiver, clock, caplog):
    receiver.forbidden_word = "Ash"
    with digests(receiver.address) as sender:
        for place in ("Ash", "Elm"):
            tell(sender, alert(place))
            clock.advance(minutes=5)
    bare, whole = receiver.shown
    assert (bare.title.endswith(": 1 new alert"), bare.link) == (True, whole.link)
    assert "Elm" in whole.text
    assert "only its title and link" in caplog.text


def test_a_silent_receiver_holds_up_no_other_and_is_not_told_twice(digests, slack, discord, clock, monkeypatch):
    monkeypatch.setattr("forecaster.service.notify.sending.SECONDS_TO_ANSWER", 0)
    discord.is_awake.clear()
    with digests(discord.address, slack.address) as sender:
        tell(sender, alert("Ash"))
        silent, other = (one.sending for one in sender._channels)
        wait([other])
        clock.advance(minutes=10)
        sender.send()
        assert (len(slack.shown), discord.shown) == (1, [])
        discord.is_awake.set()
        wait([silent])
        sender.send()
        assert [one.sending for one in sender._channels] == [None, None]
    assert (slack.requests, discord.requests) == (1, 1)


@pytest.mark.parametrize("others", [",nobody@example.org", "&cc=nobody@example.org"])
def test_one_wrong_mailbox_brings_the_others_no_repeats(digests, mail, clock, others, caplog):
    with digests(mail.address + others) as sender:
        for _ in range(2):
            tell(sender, alert("Ash"))
            clock.advance(minutes=5)
    assert mail.recipients == ["team@example.org"]
    assert "No such user" in caplog.text


def test_a_wrong_password_is_named_as_the_reason_and_not_quoted(digests, mail, monkeypatch, caplog):
    monkeypatch.setenv("MAIL_PASSWORD", "wrong-s3cret")
    with digests(mail.address) as sender:
        tell(sender, alert("Ash"))
    assert "535" in caplog.text
    assert "s3cret" not in caplog.text


def test_a_key_that_the_receiver_echoes_or_that_is_in_a_failed_url_is_not_logged(digests, slack, teams, caplog):
    slack.refusals = [Refusal(404, f"Cannot POST /services/T0001/B0001/{KEY}")]
    with digests(slack.address, teams.address.replace(str(teams.port), str(slack.port))) as sender:
        tell(sender, alert("Ash"))
    assert ("Cannot POST" in caplog.text, "Connection error" in caplog.text) == (True, True)
    assert KEY not in caplog.text


def test_no_address_or_password_is_left_in_text_that_quotes_it(monkeypatch):
    monkeypatch.setenv("CHAT", Slack.address)
    known = Settings(
        notify=["${CHAT}", "mailtos://me:s3cret%2F@127.0.0.1?to=a@example.org", "mailto://127.0.0.1?pass=s3cret2"]
    )
    assert hide_secrets(f"{Slack.address} s3cret/ s3cret2 Ash", known) == "*** *** *** Ash"
    assert "s3cret" not in repr(known)


def test_another_service_gets_plain_text_whose_mentions_are_broken(digests, webhook):
    with digests(webhook.url.replace("http:", "json:")) as sender:
        tell(sender, alert("@all <!here>"))
    (message,) = webhook.messages
    assert message["message"].startswith("• @\u200ball <\u200b!here>, cases (town): 62")
    assert message["message"].endswith(f"The report: {REPORTS}/{DAY}/index.html")


@pytest.mark.parametrize(
    ("address", "form"),
    [
        (f"https://hooks.slack.com/services/T0001/B0001/{KEY}", formats.SLACK),
        (f"https://discord.com/api/webhooks/1234567890/{KEY}", formats.DISCORD),
        (
            "https://default01.02.environment.api.powerplatform.com:443/powerautomate/automations/direct/workflows/"
            f"flow01/triggers/manual/paths/invoke?api-version=1&sp=%2Ftriggers%2Fmanual%2Frun&sv=1.0&sig={KEY}",
            formats.TEAMS,
        ),
    ],
)
def test_an_address_is_read_as_its_service_shows_it(address, form):
    """Nothing is sent."""
    (found,) = receivers([address])
    assert found.format is form
    assert KEY in found.service.url()
    assert KEY not in f"{found.name} {found.key} {found}"


@pytest.mark.parametrize(
    ("address", "fault"),
    [
        (f"http://127.0.0.1/{KEY}", "goes in `webhook`"),
        (f"slack://{KEY}", "none that Apprise can use"),
        (f"mailto://me:{KEY}@127.0.0.1?from=me@example.org&to=team", "no e-mail address"),
        ("${NOT_SET_ANYWHERE}", "NOT_SET_ANYWHERE, which is not set"),
        (f"{KEY}@example.org", "address 1 is no URL"),
    ],
)
def test_a_mistaken_address_stops_the_run_with_its_number_and_not_its_text(sqlite_project, address, fault, caplog):
    sqlite_project.configure(notify(address))
    with pytest.raises(InputError, match=fault) as raised, sqlite_project.context() as context:
        run_and_notify(context)
    assert "ddress 1 " in str(raised.value)
    assert KEY not in str(raised.value) + caplog.text


def test_the_command_sends_a_trial_and_says_who_took_it(sqlite_project, teams):
    sqlite_project.configure(notify(teams.address, teams.address.replace(KEY, "wrongs3cret")))
    done = sqlite_project.command("notify")
    assert (done.returncode, done.stdout) == (1, "Address 1 of `notify` (Teams) took the message.\n")
    assert re.fullmatch(r"error: Address 2 of `notify` \(Teams\) .*401.*AuthorizationFailed.*\n", done.stderr)
    assert "s3cret" not in done.stderr
    assert [(one.title, one.link) for one in teams.shown] == [("forecaster: a trial message", f"{REPORTS}/index.html")]
