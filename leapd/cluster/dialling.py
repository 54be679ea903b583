"""Opens connections to PostgreSQL, and keeps the URL's password out of every message."""

from __future__ import annotations

import ipaddress
import os
import re
from typing import Any
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict

from leapclient.errors import InvalidValue
from leapd.cluster.settings import ClusterSettings

_SCHEMA = re.compile("(?!pg_)[a-z_][a-z0-9_]{0,49}")
_SECRETS = "password", "sslpassword"
_DEFAULTS = {
    "connect_timeout": ("PGCONNECT_TIMEOUT", "3"),
    "application_name": ("PGAPPNAME", "leapd"),
}
# A commit must not be acknowledged before it is flushed, whatever the server's default is. Which
# time limits there are depends on its version.
_SET_UP = """
SET search_path = "{schema}";
SET lock_timeout = {lock_timeout};
SET client_min_messages = warning;
SET default_transaction_isolation = 'read committed';
SELECT set_config(name, 'on', false) FROM pg_settings
WHERE name = 'synchronous_commit' AND setting IN ('off', 'local');
SELECT set_config(name, '0', false) FROM pg_settings
WHERE name IN ('statement_timeout', 'transaction_timeout', 'idle_session_timeout',
               'idle_in_transaction_session_timeout');
"""


class Away(Exception):
    """PostgreSQL has not done a statement, or has not said that it has."""

    def __init__(self, message: str, is_in_doubt: bool = False) -> None:
        super().__init__(message)
        self.message = message
        self.is_in_doubt = is_in_doubt


class Dialler:
    def __init__(self, settings: ClusterSettings, allow_plaintext: bool) -> None:
        if not _SCHEMA.fullmatch(settings.schema):
            raise InvalidValue(
                "--cluster-schema takes up to 50 lower-case letters, digits and underscores, "
                "and cannot start with a digit or with pg_"
            )
        self.settings = settings
        self._allow_plaintext = allow_plaintext
        self._options = _options_of(settings.url)
        passwords = [self._options.get(name) for name in _SECRETS] + [os.environ.get("PGPASSWORD")]
        self._hidden = [form for each in passwords if each for form in (each, quote(each, safe=""))]

    def connect(self) -> psycopg.Connection[Any]:
        """It blocks, so call it on a thread."""
        try:
            connection = psycopg.connect(autocommit=True, client_encoding="UTF8", **self._options)
        except (psycopg.Error, UnicodeError) as error:
            raise Away(f"PostgreSQL cannot be reached: {self.shown(str(error))}") from None
        host = connection.pgconn.hostaddr.decode().partition("%")[0]
        is_near = not host or ipaddress.ip_address(host).is_loopback
        if not (is_near or connection.pgconn.ssl_in_use or self._allow_plaintext):
            connection.close()
            raise Away(
                f"PostgreSQL at {host} is beyond this machine, and would not be encrypted; "
                "add sslmode=verify-full to the URL, or say --allow-plaintext"
            )
        return connection

    def set_up(self, listens_to: str | None) -> str:
        """The statements that a new connection runs first."""
        milliseconds = int(self.settings.lease * 500) + 1
        statements = _SET_UP.format(schema=self.settings.schema, lock_timeout=milliseconds)
        return statements if listens_to is None else f'{statements}LISTEN "{listens_to}"'

    def shown(self, message: str) -> str:
        """libpq's message on one line, without its hints and without a password."""
        lines = [line for line in message.splitlines() if line.strip() and line[0] != "\t"]
        text = " ".join(" ".join(dict.fromkeys(lines)).split())
        for secret in self._hidden:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text.removeprefix("connection failed: ").removeprefix("connection is bad: ")


def _options_of(url: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = conninfo_to_dict(url)
        is_malformed = not url.strip() or _has_split_password(url)
    except (psycopg.Error, UnicodeError):
        is_malformed = True
    if is_malformed:
        raise InvalidValue(
            "--cluster expects postgresql://USER:PASSWORD@HOST:PORT/DATABASE, in which "
            "@, /, : and % within a part are written as %40, %2F, %3A and %25"
        )
    options.pop("client_encoding", None)
    options.setdefault("target_session_attrs", "read-write")
    for name, (variable, value) in _DEFAULTS.items():
        if variable not in os.environ:
            options.setdefault(name, value)
    return options


def _has_split_password(url: str) -> bool:
    """Unescaped, a password's @ or / would make the rest of it pass for a host or a database."""
    if not url.startswith(("postgresql://", "postgres://")):
        return False
    parts = conninfo_to_dict(url.replace("%40", "%20"))
    # The name of an abstract socket starts with one.
    return any("@" in str(parts.get(name, "")).lstrip("@") for name in ("host", "port", "dbname"))
