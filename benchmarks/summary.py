"""The short table that opens docs/performance.md. It is made from the figures further down."""

from __future__ import annotations

import re
from collections.abc import Mapping

_PAGES, _SOCKET = "Records: pages and ranges", "Over a socket"
# Each kind of work, and which sections, rows and peer it sums up.
_KINDS = (
    ("Large joins and closures, to rows in Python", r"Large queries, \d+M", "warm", "SQLite"),
    ("", r"Large queries, \d+M", "warm", "DuckDB"),
    ("Counts and top-k of joins", "Counts and top-k.*", "", "DuckDB|Kuzu"),
    ("Recursive rules", "Rules", "closure|generation", "SQLite"),
    ("Small queries, warm", r"Small queries, \d+M", "mean, warm", "SQLite"),
    ("Small queries, cold", r"Small queries, \d+M", "mean, cold", "SQLite"),
    ("Sorted pages and ranges, warm", _PAGES, "^(?!geometric)", "SQLite"),
    ("Sorted pages and ranges, cold", "Records: pages, cold", "^(?!geometric)", "SQLite"),
    ("Filters, groups and sums", "Records: groups and sums", "", "DuckDB"),
    ("`get` and `put` of a record", "Records", "one record", "SQLite"),
    ("Loading a graph", r"Loading, \d+M", "from a file", "SQLite"),
    ("Loading records", "Records", "loading", "SQLite"),
    ("Disk space of a graph", r"Loading, \d+M", "disk space", "SQLite"),
    ("Disk space of records", "Records", "disk space", "SQLite"),
    ("Point tests over a socket", _SOCKET, "point test", "redis-py"),
    ("Durable writes and notices over a socket", _SOCKET, "", "PostgreSQL"),
    ("Python workers", "Python workers", "a notice", "procrastinate"),
    ("Writes to a cluster of three, from 50 clients", "A cluster", "50 clients", "a lone daemon"),
    ("SAIL programs", "Programs", "", "Python"),
)
_ROW = re.compile(r"\| (.*?) \|.*?\| (.*?) \|.*?\| ([\d.,]+) × \|")


def table(sections: Mapping[str, str]) -> str:
    lines = ["| Kind of work | Beside | Ratio | leapd is |", "|---|---|--:|---|"]
    for kind, section, work, peer in _KINDS:
        ratios = [
            float(ratio.replace(",", ""))
            for name, rows in sections.items()
            if re.fullmatch(section, name)
            for its_work, its_peer, ratio in _ROW.findall(rows)
            if re.search(work, its_work) and re.fullmatch(peer, its_peer)
        ]
        if ratios:
            low, high = min(ratios), max(ratios)
            span = " to ".join(dict.fromkeys(f"{float(f'{each:.2g}'):g}" for each in (low, high)))
            verdict = "ahead" if low >= 1 else "behind" if high < 1 else "mixed"
            lines.append(f"| {kind} | {peer.replace('|', ', ')} | {span} × | {verdict} |")
    return "\n".join(lines)
