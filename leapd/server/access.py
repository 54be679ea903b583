"""Who may connect over TCP, and as what. The Unix socket is guarded by its file mode alone."""

from __future__ import annotations

import hashlib
import hmac
import logging
import os
import secrets
import ssl
import stat
from collections.abc import Iterable
from typing import Any, NamedTuple

from leapclient.errors import AccessDenied, InvalidValue
from leapd.server.settings import Settings
from leapd.store.disk.directory import TOKENS_FILE

_log = logging.getLogger("leapd")

_ROLES = {"read-write": False, "read-only": True}
_SHORTEST_TOKEN = 16


class Grant(NamedTuple):
    """A token, by its digest, with its role."""

    digest: bytes
    readonly: bool


def tokens_path(settings: Settings) -> str:
    return settings.tokens or os.path.join(settings.directory, TOKENS_FILE)


class Tokens:
    def __init__(self, grants: Iterable[Grant]) -> None:
        self.grants = list(grants)

    @classmethod
    def read(cls, settings: Settings, may_create: bool) -> Tokens:
        """From a file with a role and a token on each line. No message ever quotes a line of it."""
        path = tokens_path(settings)
        try:
            if may_create and settings.tokens is None and not os.path.exists(path):
                _create(path)
            with open(path, "rb") as file:
                if os.fstat(file.fileno()).st_mode & (stat.S_IRWXO | stat.S_IWGRP):
                    raise InvalidValue("others can read or change these tokens; chmod 600 it", path)
                content = file.read()
        except OSError as error:
            raise InvalidValue(f"cannot read the tokens: {error.strerror}", path) from None
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        tokens = cls(
            _entry(line, path, number)
            for number, line in enumerate(content.decode(encoding, "replace").splitlines(), 1)
            if line.strip() and not line.lstrip().startswith("#")
        )
        if not tokens.grants:
            raise InvalidValue("there is no token in this file", path)
        return tokens

    def grant(self, token: object) -> Grant:
        """Raises AccessDenied unless the token is one of ours."""
        if not isinstance(token, str):
            raise AccessDenied("this daemon needs a token: set LEAP_TOKEN, or pass token=")
        grant = self.find(_digest(token))
        if grant is None:
            raise AccessDenied("the token is not one of this daemon's")
        return grant

    def find(self, digest: bytes) -> Grant | None:
        found = [role for known, role in self.grants if hmac.compare_digest(known, digest)]
        return Grant(digest, any(found)) if found else None


class Credentials:
    """The tokens and the certificate that are in force."""

    def __init__(self, settings: Settings, tls: ssl.SSLContext | None, tokens: Tokens) -> None:
        self.tokens = tokens
        self.tls = tls
        self._settings = settings

    def grant(self, greeting: dict[str, Any]) -> Grant | None:
        """Raises AccessDenied if the greeting's options are not enough. None is the owner."""
        return self.tokens.grant(greeting.get("token"))

    def _reload_tokens(self) -> None:
        self.tokens = Tokens.read(self._settings, may_create=False)
        _log.info("reloaded the tokens")

    def reload(self) -> None:
        """Reads both again. If one cannot be used, the old one stays and the log says why."""
        try:
            self._reload_tokens()
        except InvalidValue as error:
            _log.error("kept the old tokens: %s", error)
        if self.tls is not None:
            try:
                self.tls = tls_context(self._settings)
                _log.info("reloaded the certificate")
            except InvalidValue as error:
                _log.error("kept the old certificate: %s", error)


def _create(path: str) -> None:
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.writelines(f"{role} {secrets.token_hex(24)}\n" for role in _ROLES)
    _log.info("wrote new tokens to %s", path)


def _entry(line: str, path: str, number: int) -> Grant:
    words = line.split()
    if len(words) != 2 or words[0] not in _ROLES:
        raise InvalidValue("expected read-write or read-only, and then a token", path, number)
    if len(words[1]) < _SHORTEST_TOKEN:
        raise InvalidValue(f"a token needs at least {_SHORTEST_TOKEN} characters", path, number)
    return Grant(_digest(words[1]), _ROLES[words[0]])


def _digest(token: str) -> bytes:
    # Digests have one length, so comparing them tells nothing of a token's.
    return hashlib.sha256(token.encode()).digest()


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        if settings.tls_key is not None:
            raise InvalidValue("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        is_content = isinstance(error, ssl.SSLError)
        cause = "they are not a PEM certificate and its key" if is_content else error.strerror
        raise InvalidValue(f"cannot use --tls-cert and --tls-key: {cause}") from None
    return context
