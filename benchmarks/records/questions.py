"""Each question about the issues, in FOREACH and in SQL."""

from __future__ import annotations

import random
from collections.abc import Callable
from datetime import timedelta
from typing import Any, NamedTuple

from benchmarks.records.tracker import START

Drawn = Callable[[random.Random, int], dict[str, Any]]
"""Draws parameters, given how many issues there are."""


class Question(NamedTuple):
    foreach: str
    sql: str
    parameters: Drawn = lambda rng, size: {}


def _minutes(rng: random.Random, size: int) -> dict[str, Any]:
    low = START + timedelta(minutes=rng.randrange(100, size - 100))
    return {"low": low, "high": low + timedelta(minutes=100)}


def _prefix(rng: random.Random, size: int) -> dict[str, Any]:
    """About a hundred titles have it, whatever the number of issues."""
    word = rng.choice("bcdfgklmnprstvz") + rng.choice("aeiou")
    return {"p": word + "nt " + rng.choice("bcdfgklmnprstvz") if size > 10**5 else word + "nt"}


_PAGE = "x, t, n | created OF x IS t AND title OF x IS n {} ORDER BY t DESC LIMIT 20"
_PAGE_IN_SQL = "SELECT key, created, title FROM issues {} ORDER BY created DESC LIMIT 20"

ORDERED = {
    "the newest 20": Question(_PAGE.format(""), _PAGE_IN_SQL.format("")),
    "the newest 20 that are open": Question(
        _PAGE.format('AND status OF x IS "open"'),
        # Without the plus, SQLite takes the index of statuses, and is hundreds of times slower.
        _PAGE_IN_SQL.format("WHERE +status = 'open'"),
    ),
    "the newest 20 of one user": Question(
        _PAGE.format("AND assignee OF x IS $user"),
        _PAGE_IN_SQL.format("WHERE assignee = $user"),
        lambda rng, size: {"user": f"user{rng.randrange(size // 100)}"},
    ),
    "the next 20 from a key": Question(
        _PAGE.format("AND (t < $low)"),
        _PAGE_IN_SQL.format("WHERE created < $low"),
        lambda rng, size: {"low": _minutes(rng, size)["low"]},
    ),
    "a range of 100": Question(
        "x, t | created OF x IS t AND (t >= $low) AND (t < $high)",
        "SELECT key, created FROM issues WHERE created >= $low AND created < $high",
        _minutes,
    ),
    "a prefix": Question(
        "x, n | title OF x IS n AND STARTS_WITH(n, $p)",
        "SELECT key, title FROM issues WHERE title >= $p AND title < $p || char(1114111)",
        _prefix,
    ),
    "MAX": Question("t | created OF ANY IS t SELECT MAX(t)", "SELECT MAX(created) FROM issues"),
}

SUMMED = {
    "COUNT by status": Question(
        "x, s | status OF x IS s SELECT s, COUNT(x)",
        "SELECT status, COUNT(*) FROM issues GROUP BY status",
    ),
    "AVG by assignee": Question(
        "x, u, p | assignee OF x IS u AND priority OF x IS p SELECT u, AVG(p)",
        "SELECT assignee, AVG(priority) FROM issues GROUP BY assignee",
    ),
    "a filtered SUM": Question(
        'x, p | priority OF x IS p AND (p >= 3) AND status OF x IS "closed" SELECT SUM(p * 2)',
        "SELECT SUM(priority * 2) FROM issues WHERE priority >= 3 AND status = 'closed'",
    ),
    "COUNT by year and status": Question(
        "x, t, s | created OF x IS t AND status OF x IS s SELECT YEAR(t), s, COUNT(x)",
        "SELECT year(created), status, COUNT(*) FROM issues GROUP BY ALL",
    ),
    "the ten busiest assignees": Question(
        """x, u | assignee OF x IS u AND status OF x IS "open"
           SELECT u, COUNT(x) AS n ORDER BY n DESC, u LIMIT 10""",
        """SELECT assignee, COUNT(*) AS n FROM issues WHERE status = 'open'
           GROUP BY assignee ORDER BY n DESC, assignee LIMIT 10""",
    ),
}

CONTAINS = Question(
    'x, n | title OF x IS n AND CONTAINS(n, "bant cox")',
    "SELECT key, title FROM issues WHERE instr(title, 'bant cox') > 0",
)
