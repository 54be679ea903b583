"""Each query once, as a list of triples, and its text in FOREACH, SQL and SPARQL."""

from __future__ import annotations

from typing import NamedTuple

from benchmarks.data import Data

BASE = "http://example.org/"


class Question(NamedTuple):
    """An end that starts with $ is a parameter, and any other is a variable."""

    triples: list[tuple[str, str, str]]
    is_closure: bool = False

    @property
    def ends(self) -> list[str]:
        return list(dict.fromkeys(end for _, *ends in self.triples for end in ends))

    @property
    def variables(self) -> list[str]:
        return [end for end in self.ends if end[0] != "$"]

    @property
    def parameters(self) -> list[str]:
        return [end[1:] for end in self.ends if end[0] == "$"]


def large(data: Data) -> dict[str, Question]:
    link = data.cyclic
    return {
        "two-hop join": Question([(data.first, "x", "y"), (data.second, "y", "z")]),
        "triangle": Question([(link, "x", "y"), (link, "y", "z"), (link, "z", "x")]),
        "closure": Question([(data.tree, "x", "y")], is_closure=True),
    }


def small(data: Data) -> dict[str, Question]:
    anchor, *others = data.star
    return {
        "point test": Question([(data.first, "$a", "$b")]),
        "values of an object": Question([(data.first, "$a", "y")]),
        "objects of a value": Question([(data.first, "x", "$a")]),
        "selective two-hop": Question([(data.first, "$a", "y"), (data.second, "y", "z")]),
        "star": Question([(anchor, "x", "$a"), (others[0], "x", "y"), (others[1], "x", "z")]),
    }


def as_foreach(question: Question) -> str:
    plus = "+" * question.is_closure
    elements = " AND ".join(f"{a}{plus} OF {o} IS {v}" for a, o, v in question.triples)
    return f"{', '.join(question.variables)} | {elements}"


def as_sparql(question: Question) -> str:
    def term(end: str) -> str:
        return f"?{end.lstrip('$')}"

    plus = "+" * question.is_closure
    patterns = " ".join(f"{term(o)} <{BASE}{a}>{plus} {term(v)} ." for a, o, v in question.triples)
    return f"SELECT {' '.join(map(term, question.variables))} {{ {patterns} }}"


def as_sql(question: Question, attributes: dict[str, int]) -> str:
    """Attributes are given by number, as a careful user would, so that the planner can see them."""
    if question.is_closure:
        attribute = attributes[question.triples[0][0]]
        return f"""
            WITH RECURSIVE reach(x, y) AS (
                SELECT o, v FROM triples WHERE a = {attribute} UNION
                SELECT x, v FROM reach JOIN triples ON a = {attribute} AND o = y)
            SELECT m.name, n.name FROM reach JOIN names m ON m.id = x JOIN names n ON n.id = y"""
    tables, conditions, columns = [], [], {}
    for place, (attribute, *ends) in enumerate(question.triples):
        tables.append(f"triples t{place}")
        conditions.append(f"t{place}.a = {attributes[attribute]}")
        for column, end in zip((f"t{place}.o", f"t{place}.v"), ends, strict=True):
            if end[0] == "$":
                conditions.append(f"{column} = (SELECT id FROM names WHERE name = ?)")
            elif columns.setdefault(end, column) != column:
                conditions.append(f"{column} = {columns[end]}")
    names = [f"(SELECT name FROM names WHERE id = {column})" for column in columns.values()]
    return (
        f"SELECT {', '.join(names) or 1} FROM {', '.join(tables)} WHERE {' AND '.join(conditions)}"
    )
