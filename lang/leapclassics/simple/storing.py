"""Stores a grammar with its relations, and its parses."""

from collections.abc import Iterator, Mapping

from leapclassics.base.facts import Fact, differ
from leapclassics.base.ownership import Layout, Nameless, owned_facts, replace
from leapclassics.simple.grammars.analysis import Analysis
from leapclassics.simple.parsing.results import Parse
from leapclient import ANY, Database, InvalidValue, Triple

_RELATIONS = {"=": "equal", "<": "yields", ">": "takes"}
_OF_SYMBOL = ("name", "number", "kind", "begins", "ends", "conflict", *_RELATIONS.values())
_OF_PARSE = ("verdict", "error", "root")
_OF_TREE = ("instance", "child", "position", "by", "text", "line")
_PARSE = Layout(
    lambda fact: fact.attribute in (_OF_PARSE if isinstance(fact.object, str) else _OF_TREE),
    links={"root", "child"},
    annotated=(),
)


def store(
    db: Database, name: str, analysis: Analysis, parses: Mapping[str, Parse] | None = None
) -> None:
    """Stores a grammar and parses by it as triples, in one transaction.

    They replace those of the same names. Other parses stay, unless the grammar has changed.

    Args:
        db: The database.
        name: The grammar's item. Its symbols are `name/SYMBOL`, and its productions `name#NUMBER`.
        analysis: That of the grammar.
        parses: By the name of their input. Each becomes the item `name@INPUT`.

    Raises:
        InvalidValue: The name is not text.
        ConstraintError: A triple would break a declaration.
    """
    if not isinstance(name, str):
        raise InvalidValue(f"a grammar's name is text, not {name!r:.80}")
    new = list(_grammar_facts(name, analysis))
    with db.transaction() as tx:
        old = owned_facts(tx, name, _grammar_layout(name))
        if differ(old, new):
            # The trees of old parses point to productions by number.
            for link in list(tx.triples("parse", name, ANY)):
                if isinstance(link.value, str) and link.value.startswith(f"{name}@"):
                    replace(tx, [link, *owned_facts(tx, link.value, _PARSE)], [])
            replace(tx, old, new)
        for input_name, parse in (parses or {}).items():
            item = f"{name}@{input_name}"
            replace(tx, owned_facts(tx, item, _PARSE), list(_parse_facts(name, item, parse)))
            tx.make("parse", name, item)


def _grammar_layout(name: str) -> Layout:
    def is_own(fact: Triple) -> bool:
        attribute, subject, value = fact
        if subject == name:
            is_part = isinstance(value, str) and value.startswith((f"{name}/", f"{name}#"))
            return is_part and attribute in ("symbol", "production", "goal")
        if not isinstance(subject, str):
            return isinstance(subject, Triple) and attribute == "because"
        if subject.startswith(f"{name}#"):
            return attribute in ("number", "left", "semantics") or type(attribute) is int
        return subject.startswith(f"{name}/") and attribute in _OF_SYMBOL

    return Layout(is_own, links={"symbol", "production"}, annotated=set(_RELATIONS.values()))


def _grammar_facts(name: str, analysis: Analysis) -> Iterator[Fact]:
    items = {symbol: f"{name}/{symbol}" for symbol in analysis.grammar.symbols}
    for number, (symbol, item) in enumerate(items.items(), 1):
        kind = "nonbasic" if symbol in analysis.leftmost else "basic"
        yield from [("symbol", name, item), ("name", item, symbol), ("number", item, number)]
        yield "kind", item, kind
    yield from (("goal", name, items[goal]) for goal in analysis.goals)
    for number, left, right, has_semantics in analysis.grammar.productions:
        item = f"{name}#{number}"
        yield from [("production", name, item), ("number", item, number)]
        yield from [("left", item, items[left]), ("semantics", item, has_semantics)]
        yield from ((position, item, items[each]) for position, each in enumerate(right, 1))
        yield "begins", items[left], items[right[0]]
        yield "ends", items[left], items[right[-1]]
    for (first, second), signs in analysis.relations.items():
        for sign, causes in signs.items():
            yield (relation := Triple(_RELATIONS[sign], items[first], items[second]))
            yield from (("because", relation, f"{name}#{number}") for number in causes)
    yield from (("conflict", items[c.first], items[c.second]) for c in analysis.conflicts)


def _parse_facts(name: str, item: str, parse: Parse) -> Iterator[Fact]:
    yield "verdict", item, parse.verdict
    yield from (("error", item, line) for line in parse.errors)
    if not parse.tree:
        return
    waiting = [(parse.tree, Nameless())]
    yield "root", item, waiting[0][1]
    while waiting:
        tree, node = waiting.pop()
        yield "instance", node, f"{name}/{tree.symbol}"
        if tree.production:
            yield "by", node, f"{name}#{tree.production}"
        else:
            yield from [("text", node, tree.text), ("line", node, tree.line)]
        for position, child in enumerate(tree.children, 1):
            waiting.append((child, child_node := Nameless()))
            yield from [("child", node, child_node), ("position", child_node, position)]
