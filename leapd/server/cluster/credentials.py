"""A node's tokens, which are the cluster's, and the trust between nodes.

PostgreSQL has the tokens' digests, and a secret that only the nodes know. A node that shows the
secret speaks for one of its callers, and says which role that caller has.
"""

from __future__ import annotations

import hashlib
import hmac
import logging
import os
import ssl
from typing import Any

import msgpack

from leapclient.errors import AccessDenied, ConnectionFailed, InvalidValue
from leapd.cluster.badge import Badge
from leapd.cluster.schema import Head
from leapd.server.access import Credentials, Grant, Tokens, tokens_path
from leapd.server.settings import Settings

_log = logging.getLogger("leapd.cluster")


class ClusterCredentials(Credentials):
    def __init__(self, settings: Settings, tls: ssl.SSLContext | None) -> None:
        super().__init__(settings, tls, Tokens([]))
        self.trusted = _trusted(settings)
        """For connections to the leader."""
        self.unpublished: bytes | None = None
        """The tokens in this node's file, if they are to become the cluster's."""
        self.secret = ""
        self._in_force = b""
        self._own: bytes | None = None
        self._read_own(may_create=False)

    def _read_own(self, may_create: bool) -> None:
        settings = self._settings
        if may_create or settings.tokens or os.path.exists(tokens_path(settings)):
            self._own = msgpack.packb(sorted(Tokens.read(settings, may_create).grants))

    def for_new_cluster(self) -> bytes:
        self._read_own(may_create=True)
        assert self._own is not None
        return self._own

    def note_start(self, badge: Badge) -> None:
        """A file that was made or edited while the node was down counts as reloaded.

        Any other is passed over, or a node's old file would bring back tokens that were withdrawn.
        """
        if badge.tokens is None:
            self._remember(self._own or b"")
        elif self._own is not None and badge.tokens != _digest(self._own):
            self.unpublished = self._own

    def _reload_tokens(self) -> None:
        self._own = None
        self._read_own(may_create=False)
        badge = Badge.read(self._settings.directory)
        if self._own is None:
            _log.info("this node has no tokens file, so the cluster's tokens stay")
        elif badge is not None and badge.tokens == _digest(self._own):
            _log.info("this node's tokens file has not changed, so the cluster's tokens stay")
        else:
            self.unpublished = self._own

    def reload(self) -> None:
        super().reload()
        try:
            self.trusted = _trusted(self._settings)
        except InvalidValue as error:
            _log.error("kept the old authorities: %s", error)

    def has_published(self, tokens: bytes) -> None:
        _log.info("the tokens in %s are now the cluster's", tokens_path(self._settings))
        if self.unpublished == tokens:
            self.unpublished = None
        self._remember(tokens)

    def _remember(self, tokens: bytes) -> None:
        path = self._settings.directory
        try:
            if (badge := Badge.read(path)) is not None:
                badge._replace(tokens=_digest(tokens)).write(path)
        except OSError as error:
            _log.warning("cannot write to %s: %s", path, error.strerror)

    def adopt(self, head: Head) -> bool:
        """Whether the tokens have changed."""
        self.secret = head.secret
        if head.tokens == self._in_force:
            return False
        if self._own not in (None, head.tokens) and self.unpublished is None:
            path = tokens_path(self._settings)
            _log.warning("the cluster's tokens are in force, and not those in %s", path)
        self._in_force = head.tokens
        self.tokens = Tokens(Grant(*each) for each in msgpack.unpackb(head.tokens))
        return True

    def grant(self, greeting: dict[str, Any]) -> Grant | None:
        if not self.secret:
            raise ConnectionFailed("this node has not reached PostgreSQL yet, so it has no tokens")
        if "node" not in greeting:
            return super().grant(greeting)
        match greeting["node"], greeting.get("grant"):
            case str(secret), None if self._is_secret(secret):
                return None
            case str(secret), [bytes(digest), bool(readonly)] if self._is_secret(secret):
                # One of the two nodes may not have heard of a change yet, so it is worth a retry.
                if (grant := self.tokens.find(digest)) != Grant(digest, readonly):
                    raise ConnectionFailed("it does not know the caller's token")
                return grant
        raise AccessDenied("the secret is not this cluster's")

    def _is_secret(self, shown: str) -> bool:
        return hmac.compare_digest(_digest(shown.encode()), _digest(self.secret.encode()))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _trusted(settings: Settings) -> ssl.SSLContext | None:
    """As for a client, and also the node's own certificate, which the nodes may share."""
    path = settings.tls_ca or os.environ.get("LEAP_CA_FILE")
    if not (path or settings.tls_cert):
        return None
    try:
        context = ssl.create_default_context(cafile=path)
        if not path:
            context.load_verify_locations(path := settings.tls_cert)
    except OSError as error:
        cause = "it has no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InvalidValue(f"cannot read certificates from {path}: {cause}") from None
    return context
