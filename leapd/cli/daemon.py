"""The `leapd` command."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import os
import re
import signal
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from leapclient import InvalidValue, targets
from leapd.cli import console, numpy_threads
from leapd.cli.command import seconds
from leapd.cluster.settings import ClusterSettings
from leapd.limits import Limits
from leapd.server.settings import Settings

_LEVELS = ("debug", "info", "warning", "error")
_CLUSTER_OPTIONS = {
    "cluster": "url",
    "cluster_schema": "schema",
    "advertise": "advertise",
    "lease": "lease",
    "max_staleness": "staleness",
    "max_log": "log_megabytes",
}
_SHORTEST_SECONDS, _DAY = 0.1, 86400


def main(arguments: Sequence[str] | None = None) -> int:
    return console.exit_status("leapd", lambda: _serve(arguments))


def _serve(arguments: Sequence[str] | None) -> None:
    # A reload that comes while the daemon starts or stops must not kill it.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    numpy_threads.keep_to_one()
    parser = _parser()
    options = vars(parser.parse_args(arguments))
    if options.pop("version"):
        from importlib.metadata import version

        print("leapd", version("leapd"))
        return
    if not options["directory"]:
        parser.error("name the database's directory, or set LEAPD_DIRECTORY")
    if targets.is_url(options["directory"]):
        parser.error("DIR is a directory; a PostgreSQL URL goes after --cluster")
    logging.basicConfig(
        level=options.pop("log_level").upper(),
        format="%(asctime)s %(levelname)s %(name)s: %(message)s",
    )
    limits = Limits(**{f.name: options.pop(f"max_{f.name}") for f in dataclasses.fields(Limits)})
    cluster = _cluster(parser, options)
    options = {name.removeprefix("max_"): value for name, value in options.items()}

    from leapd.server.daemon import serve

    serve(Settings(**options, limits=limits, cluster=cluster), lambda: print("ready", flush=True))


def _cluster(parser: argparse.ArgumentParser, options: dict[str, Any]) -> ClusterSettings | None:
    given = {field: options.pop(name) for name, field in _CLUSTER_OPTIONS.items()}
    if given["url"] is None:
        if given["advertise"] or options["tls_ca"]:
            parser.error("--advertise and --tls-ca are for a cluster, and need --cluster")
        return None
    if not options["listen"]:
        parser.error("--cluster needs --listen, where the other nodes can reach this one")
    if not all(_SHORTEST_SECONDS <= given[name] <= _DAY for name in ("lease", "staleness")):
        parser.error(f"--lease and --max-staleness take {_SHORTEST_SECONDS} to {_DAY} seconds")
    return ClusterSettings(**given)


def _positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if kind(text) > 0:
                return kind(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected a positive number, not {text!r}")

    return read


def _address(text: str) -> str:
    try:
        targets.host_and_port(text)
    except InvalidValue as error:
        raise argparse.ArgumentTypeError(error.message) from None
    return text


def _level(text: str) -> str:
    if text.lower() not in _LEVELS:
        raise argparse.ArgumentTypeError(f"expected one of {', '.join(_LEVELS)}, not {text!r}")
    return text


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A URL in the wrong place must not put its password into a log."""
        super().error(re.sub(r"(?s)(?<=://).*|(?<=password=).*", "…", message))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="leapd",
        usage="leapd DIR [options]",
        description="Serve the database in DIR, creating it if need be, on DIR/leapd.sock.\n"
        "Each option can come from the environment too: --log-level as LEAPD_LOG_LEVEL.",
        epilog="example:\n  leapd shop --listen localhost:7373 --metrics localhost:9373",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )

    def option(name: str, metavar: str, meaning: str, default: Any = None, **more: Any) -> None:
        parser.add_argument(
            f"--{name}",
            metavar=metavar,
            default=_from_environment(name) or default,
            help=meaning if default is None else f"{meaning} (default: {default})",
            **more,
        )

    parser.add_argument(
        "directory", metavar="DIR", nargs="?", default=_from_environment("directory")
    )
    option("listen", "HOST:PORT", "also serve TCP, to clients that have a token", type=_address)
    option("tokens", "FILE", "roles and their tokens (default: DIR/leapd.tokens, made if need be)")
    option("tls-cert", "FILE", "serve leaps:// with this PEM certificate")
    option("tls-key", "FILE", "the certificate's key, if it is in a file of its own")
    parser.add_argument(
        "--allow-plaintext",
        action="store_true",
        default=(_from_environment("allow-plaintext") or "").lower() in ("1", "true", "yes"),
        help="listen beyond this machine without TLS",
    )
    option("cluster", "URL", "be a node of the cluster in this PostgreSQL, with a copy in DIR")
    option("cluster-schema", "NAME", "the cluster's schema in PostgreSQL", ClusterSettings.schema)
    option(
        "advertise",
        "HOST:PORT",
        "where the other nodes reach this one (default: as --listen)",
        type=_address,
    )
    option("tls-ca", "FILE", "the PEM certificates by which to trust the other nodes")
    for name, metavar, meaning, default in (
        ("lease", "SECONDS", "replace a leader that is silent this long", ClusterSettings.lease),
        (
            "max-staleness",
            "SECONDS",
            "refuse reads when this long out of touch",
            ClusterSettings.staleness,
        ),
        (
            "max-log",
            "N",
            "megabytes of log that are worth a snapshot",
            ClusterSettings.log_megabytes,
        ),
    ):
        option(name, metavar, meaning, default, type=_positive(float))
    option("metrics", "HOST:PORT", "serve /metrics and /health over HTTP", type=_address)
    option("files", "DIR", "the only files that programs may use (default: none)")
    option("log-level", "LEVEL", ", ".join(_LEVELS), "info", type=_level)
    option("slow", "SECONDS", "log requests that take this long", Settings.slow, type=seconds)
    for name, meaning, default in (
        ("max-connections", "connections at once", Settings.connections),
        ("max-greetings", "TCP connections that have shown no token yet", Settings.greetings),
        ("max-readonly-jobs", "live jobs of one read-only token", Settings.readonly_jobs),
        ("max-open-results", "open results on one connection", Settings.open_results),
    ):
        option(name, "N", meaning, default, type=_positive(int))
    option("max-reply", "N", "megabytes in one reply", Settings.reply, type=_positive(float))
    option(
        "max-readonly-memory",
        "N",
        "megabytes for all the work of one read-only token (default: as --max-memory)",
        type=_positive(float),
    )
    for each in dataclasses.fields(Limits):
        name = f"max-{each.name.replace('_', '-')}"
        option(name, "N", each.metadata["meaning"], each.default, type=_positive(float))
    parser.add_argument("--version", action="store_true", help="print the version")
    return parser


def _from_environment(name: str) -> str | None:
    return os.environ.get(f"LEAPD_{name.upper().replace('-', '_')}")
