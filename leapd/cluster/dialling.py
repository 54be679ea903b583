"""Opens connections to PostgreSQL, and keeps the URL's password out of every message."""

from __future__ import annotations

import ipaddress
import os
import re
from typing import Any
from urllib.parse import quote

import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict

from leapclient.errors import InvalidValue
from leapd.cluster.settings import ClusterSettings

_SCHEMA = re.compile("(?!pg_)[a-z_][a-z0-9_]{0,49}")
_SECRETS = "password", "sslpassword"
_DEFAULTS = {
    "connect_timeout": ("PGCONNECT_TIMEOUT", "3"),
    "application_name": ("PGAPPNAME", "leapd"),
}
# A commit must not be acknowledged before it is flushed, whatever the server's default is.
_SET_UP = """
SELECT set_config('search_path', quote_ident({schema}), false),
       set_config('lock_timeout', {lock_timeout}, false),
       set_config('statement_timeout', '0', false),
       set_config('client_min_messages', 'warning', false),
       set_config('default_transaction_isolation', 'read committed', false),
       set_config('synchronous_commit', CASE WHEN setting IN ('off', 'local') THEN 'on'
                                             ELSE setting END, false)
FROM current_setting('synchronous_commit') AS setting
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

    def connect(self, listens_to: str | None) -> psycopg.Connection[Any]:
        """It blocks, so call it on a thread."""
        try:
            connection = psycopg.connect(autocommit=True, client_encoding="UTF8", **self._options)
        except (psycopg.Error, UnicodeError) as error:
            raise Away(f"PostgreSQL cannot be reached: {self.shown(str(error))}") from None
        try:
            self._check_encryption(connection)
            milliseconds = str(int(self.settings.lease * 500) + 1)
            commands = sql.SQL(_SET_UP).format(
                schema=self.settings.schema, lock_timeout=milliseconds
            )
            if listens_to is not None:
                commands += sql.SQL("; LISTEN {}").format(sql.Identifier(listens_to))
            connection.execute(commands)
        except BaseException as error:
            connection.close()
            if isinstance(error, psycopg.Error):
                raise Away(f"PostgreSQL cannot be used: {self.shown(str(error))}") from None
            raise
        return connection

    def _check_encryption(self, connection: psycopg.Connection[Any]) -> None:
        host = connection.pgconn.hostaddr.decode().partition("%")[0]
        is_near = not host or ipaddress.ip_address(host).is_loopback
        if not (is_near or connection.pgconn.ssl_in_use or self._allow_plaintext):
            raise Away(
                f"PostgreSQL at {host} is beyond this machine, and would not be encrypted; "
                "add sslmode=verify-full to the URL, or say --allow-plaintext"
            )

    def shown(self, message: str) -> str:
        """libpq's message on one line, without its hints and without a password."""
        lines = [line for line in message.splitlines() if line.strip() and line[0] != "\t"]
        text = " ".join(" ".join(dict.fromkeys(lines)).split())
        for secret in self._hidden:
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text.removeprefix("connection failed: ")


def _options_of(url: str) -> dict[str, Any]:
    try:
        options: dict[str, Any] = conninfo_to_dict(url)
    except (psycopg.Error, UnicodeError):
        options = {}
    # Unescaped, a password's @ or / would make the rest of it pass for a host or a database.
    has_split_password = "://" in url and any(
        "@" in str(options.get(name, "")).lstrip("@") for name in ("host", "port", "dbname")
    )
    if not options or has_split_password:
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
