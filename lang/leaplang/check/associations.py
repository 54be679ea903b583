"""Checks triples in expressions and statements: derived sets, binding booleans, MAKE and ERASE."""

from __future__ import annotations

from collections.abc import Callable

from leaplang import checked, symbols
from leaplang.check import calls
from leaplang.check.checker import Checker
from leaplang.check.conversions import convert
from leaplang.check.state import integer, opaque
from leaplang.checked import Call, Constant, Expression, ListOf
from leaplang.host import ANY
from leaplang.pattern import FREE, Element, Pattern
from leaplang.runtime.triples import Triples
from leaplang.search import builder
from leaplang.syntax import tree
from leaplang.syntax.tokens import Token
from leaplang.syntax.tree import Node
from leaplang.types import ITEM, NOTHING, OPAQUE, SET, TRUTH


class ProgramPattern(builder.PatternBuilder):
    """A pattern, and the expressions that fill its slots each time that it is searched."""

    def __init__(self, item: Callable[[Node], Expression]) -> None:
        super().__init__()
        self._item = item
        self._values: list[Expression] = []
        self._fixed: set[int] = set()
        self._lists: list[tuple[int, tuple[int, ...]]] = []

    def new_slot(self, label: str, value: Expression, is_fixed: bool) -> int:
        if is_fixed:
            self._fixed.add(len(self._values))
        self.labels.append(label)
        self._values.append(value)
        return len(self._values) - 1

    def hidden_slot(self, node: Node) -> int:
        return self.new_slot(f"_{len(self._values)}", integer(FREE), is_fixed=False)

    def item_slot(self, node: Node, elements: list[Element]) -> int:
        value = self._item(node)
        is_any = isinstance(value, Constant) and value.value == ANY
        return self.new_slot(node.at.text, value, is_fixed=not is_any)

    def list_slot(self, label: str, node: Node, members: tuple[int, ...]) -> int:
        slot = self.new_slot(label, integer(ANY), is_fixed=True)
        self._lists.append((slot, members))
        return slot

    def is_fixed(self, slot: int) -> bool:
        return slot in self._fixed

    def arguments(self, elements: list[Element], outputs: list[int]) -> list[Expression]:
        """Those of a search."""
        pattern = Pattern(tuple(elements), tuple(self.labels), tuple(outputs), tuple(self._lists))
        return [opaque(pattern), ListOf(OPAQUE, self._values)]


def refuse_new(node: Node, where: str) -> None:
    """NEW in a search could match nothing."""
    name = node.callee if isinstance(node, tree.Call) else node
    symbol = name.symbol if isinstance(name, tree.Name) else None
    if isinstance(symbol, symbols.Predeclared) and symbol.name == "NEW":
        raise node.at.error(f"NEW cannot stand in {where}: nothing holds a new item yet")


def sought(check: Checker, node: Node) -> Expression:
    refuse_new(node, "a search")
    return check.typed(node, ITEM)


def group_operands(
    check: Checker, chain: tree.Chain
) -> tuple[list[Expression], list[tree.Operator]]:
    """⊗ and ≡ bind tightly between items. Between numbers they are XOR and EQV, as loose as +."""
    chain = _with_lists_spliced(chain)
    values: list[Expression] = []
    links: list[tree.Operator] = []
    start = 0
    for end, link in enumerate([*chain.operators, None], 1):
        if link is None or link.kind not in tree.ASSOCIATIVE:
            run = chain.part(start, end)
            nodes = chain.operands[start:end]
            operands = {id(each): check.value(each) for each in nodes if _is_plain(each, run)}
            if isinstance(run, tree.Chain) and end - start > 1 and _is_associative(run, operands):
                values.append(_search(check, run, operands))
            else:
                values += operands.values()
                links += chain.operators[start : end - 1]
            links += [link] if link else []
            start = end
    return values, links


def _with_lists_spliced(chain: tree.Chain) -> tree.Chain:
    """`list & a ⊗ b` is parsed as `(list & a) ⊗ b`, which is right only for numbers."""
    spliced = tree.Chain(chain.at, [], [])
    for operand, link in zip(chain.operands, [*chain.operators, None], strict=True):
        if isinstance(operand, tree.Chain) and all(each.kind == "&" for each in operand.operators):
            spliced.operands += operand.operands
            spliced.operators += operand.operators
        else:
            spliced.operands.append(operand)
        spliced.operators += [link] if link else []
    return spliced if _names_item(spliced) else chain


def _names_item(chain: tree.Chain) -> bool:
    names = [each.symbol for each in chain.operands if isinstance(each, tree.Name)]
    return any(symbol and symbol.type.kind == "item" for symbol in names)


def _is_plain(node: Node, run: Node) -> bool:
    return node is run or not (calls.binding_of(node) or _is_spelled_derived(node))


def _is_spelled_derived(node: Node) -> bool:
    """Whether it is a derived set, as far as that shows without types."""
    inner = tree.bare(node)
    if not (builder.is_derived(inner) and isinstance(inner, tree.Chain)):
        return False
    return _has_word(inner) or _names_item(inner)


def _has_word(run: tree.Chain) -> bool:
    first = run.operands[0]
    is_name = (
        isinstance(first, tree.Literal) and isinstance(first.value, str) and len(first.value) > 1
    )
    return is_name or any(each.repeat or each.kind not in ("XOR", "EQV") for each in run.operators)


def _is_associative(run: tree.Chain, operands: dict[int, Expression]) -> bool:
    has_item = any(value.type.kind == "item" for value in operands.values())
    return has_item or len(operands) < len(run.operands) or _has_word(run)


def is_arithmetic(check: Checker, node: Node) -> bool:
    """Whether what has the shape of a triple is XOR and EQV of numbers, not all of them literal."""
    if not isinstance(node, tree.Chain) or _has_word(node) or _names_item(node):
        return False
    computed = [each for each in node.operands if not isinstance(each, tree.Literal)]
    return bool(computed) and all(
        _is_plain(each, node)
        and not isinstance(tree.bare(each), tree.Bracket)
        and ((type_ := check.value(each).type).is_algebraic or type_ == TRUTH)
        for each in computed
    )


def _search(check: Checker, run: tree.Chain, operands: dict[int, Expression]) -> Expression:
    def item(node: Node) -> Expression:
        refuse_new(node, "a search")
        return convert(check.state, operands.get(id(node)) or check.value(node), ITEM, node.at)

    triple = tree.as_triple(run)
    assert triple is not None
    parts = [part for part in triple[:3] if isinstance(part, Node)]
    if triple.repeat or any(
        id(part) not in operands and builder.is_derived(part) for part in parts
    ):
        return _by_pattern(ProgramPattern(item), run, tree.is_whole(triple))
    if not tree.is_whole(triple):
        arguments = list(map(item, parts))
        arguments.insert(asked := triple.index(None), integer(ANY))
        return Call(SET, Triples.derived, [integer(asked), *arguments], run.at)
    if not any(map(calls.binding_of, parts)):
        return Call(TRUTH, Triples.has, list(map(item, parts)), run.at)
    bindings = [
        calls.described_argument(check, p) if calls.binding_of(p) else item(p) for p in parts
    ]
    return Call(TRUTH, Triples.bind, bindings, run.at, is_quiet=False)


def _by_pattern(pattern: ProgramPattern, node: Node, is_whole: bool) -> Expression:
    elements: list[Element] = []
    if is_whole:
        pattern.add(node, elements)
        return Call(TRUTH, Triples.finds_any, pattern.arguments(elements, []), node.at)
    outputs = [pattern.term(node, elements)]
    return Call(SET, Triples.found_set, pattern.arguments(elements, outputs), node.at)


def check_bracket(check: Checker, node: tree.Bracket) -> Expression:
    parts = [sought(check, part) for part in builder.triple_parts(node.triple)]
    return Call(ITEM, Triples.bracketed, parts, node.at)


def _made_parts(check: Checker, triple: Node) -> list[Expression]:
    return [
        Call(ITEM, Triples.make_bracketed, _made_parts(check, part.triple), part.at, is_quiet=False)
        if isinstance(part, tree.Bracket)
        else check.typed(part, ITEM)
        for part in map(tree.bare, builder.triple_parts(triple))
    ]


def check_change(check: Checker, word: Token, triple: Node) -> checked.Call:
    """MAKE or ERASE."""
    check.state.writes = True
    if word.kind == "MAKE":
        return Call(NOTHING, Triples.make, _made_parts(check, triple), word, is_quiet=False)
    parts = [sought(check, part) for part in builder.triple_parts(triple)]
    return Call(NOTHING, Triples.erase, parts, word, is_quiet=False)
