"""A last guard that keeps the settings' passwords out of logs, pages and messages, whoever quoted them."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from urllib.parse import quote, unquote, urlsplit

from forecaster.errors import InputError
from forecaster.settings import Settings
from forecaster.sources.addresses import is_database, is_url, without_secrets

LONGEST_REPLY = 400
SHORTEST_KEY = 6
_VARIABLE = re.compile(r"\$\{(\w+)\}")
_PASSWORD = re.compile(r"://[^/:@]*:([^/?]+)@|[?&]pass(?:word)?=([^&]+)")


def hide_secrets(text: str, settings: Settings) -> str:
    for address in _as_written_and_completed(settings.notify):
        for secret in (address, *_passwords(address)):
            text = text.replace(secret, "***")
    # A webhook's path is its key.
    if settings.webhook and (path := urlsplit(settings.webhook).path.strip("/")):
        text = text.replace(settings.webhook, settings.webhook.replace(f"/{path}", "/***"))
    addresses = (one for source in settings.sources.values() for one in (source.url, source.boundaries))
    for url in (settings.webhook, *addresses):
        if isinstance(url, str) and (is_url(url) or is_database(url)):
            with suppress(InputError):
                text = without_secrets(text, url, ())
    database = settings.open_database().url
    for password in filter(None, (database.password, *database.normalized_query.get("password", ()))):
        text = text.replace(password, "***").replace(quote(password, safe=""), "***")
    return text


def hide_in_reply(reply: str, address: str) -> str:
    """What a receiver said, on one short line. It may echo its address, any part of which may be the key."""
    secrets = set()
    for known in _as_written_and_completed([address]):
        parts = re.split(r"[/?&=:@]", known.partition("://")[2])
        secrets |= {*_passwords(known), *(part for part in parts if len(part) >= SHORTEST_KEY)}
        if is_url(known) and (path := urlsplit(known).path.strip("/")):
            secrets.add(f"/{path}")
    for secret in sorted({*secrets, *map(unquote, secrets)}, key=len, reverse=True):
        reply = reply.replace(secret, "***")
    return "".join(filter(str.isprintable, " ".join(reply.split())))[:LONGEST_REPLY]


def completed_address(address: str, name: str) -> str:
    """With each `${NAME}` taken from the environment: as it is if it is the whole address, and else percent-encoded."""
    if missing := [variable for variable in _VARIABLE.findall(address) if not os.environ.get(variable)]:
        raise InputError(f"{name} needs the environment variable {missing[0]}, which is not set.")
    if whole := _VARIABLE.fullmatch(address):
        return os.environ[whole[1]].strip()
    return _VARIABLE.sub(lambda match: quote(os.environ[match[1]], safe=""), address)


def _as_written_and_completed(addresses: Iterable[str]) -> list[str]:
    found = []
    for address in addresses:
        found.append(address)
        with suppress(InputError):
            found.append(completed_address(address, "An address"))
    return found


def _passwords(address: str) -> list[str]:
    written = [password for groups in _PASSWORD.findall(address) for password in groups if password]
    return [*written, *map(unquote, written)]
