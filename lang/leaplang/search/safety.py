"""Which variables the elements of a FOREACH bind, and whether some order lets them all run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence

from leaplang.errors import CompileError
from leaplang.pausing import pause
from leaplang.search.builder import branches, conjuncts, leaves, negated
from leaplang.syntax import tree
from leaplang.syntax.tree import Node


class Bindings:
    """Variables are known by their position in the list of the FOREACH."""

    def __init__(
        self, variables: Sequence[Node], bound_by_leaf: Callable[[Node], Iterable[Node]]
    ) -> None:
        """`bound_by_leaf` gives the operands that an element binds, if they are variables."""
        self.variables = variables
        self._bound_by_leaf = bound_by_leaf
        self._names: dict[str, int] = {}
        self._others: list[int] = []
        for index, variable in enumerate(variables):
            if self.index(variable) is not None:
                raise variable.at.error(f"{variable.at.text} is listed twice")
            if isinstance(variable, tree.Name):
                self._names[variable.word] = index
            else:
                self._others.append(index)

    def index(self, node: Node) -> int | None:
        node = tree.bare(node)
        if isinstance(node, tree.Name):
            return self._names.get(node.word)
        return next((index for index in self._others if self.variables[index] == node), None)

    def uses(self, node: Node) -> dict[int, Node]:
        """The first mention of each variable."""
        callees = {id(each.callee) for each in tree.walk(node) if isinstance(each, tree.Call)}
        found: dict[int, Node] = {}
        for each in tree.walk(node):
            if id(each) not in callees and (index := self.index(each)) is not None:
                found.setdefault(index, each)
        return found

    def binds(self, node: Node) -> set[int]:
        bound: set[int] = set()
        for each in conjuncts(node):
            if alternatives := branches(each):
                bound |= set.intersection(*map(self.binds, alternatives))
            elif negated(each) is None:
                indices = map(self.index, self._bound_by_leaf(tree.bare(each)))
                bound.update(index for index in indices if index is not None)
        return bound

    def needs(self, node: Node) -> set[int]:
        return self.uses(node).keys() - self.binds(node)

    def check(self, elements: Node) -> None:
        """Raises unless every variable is bound, and no elements wait for one another."""
        self.check_scope(range(len(self.variables)), elements)

    def check_scope(self, own: Collection[int], elements: Node) -> None:
        """The same for some of the variables. The others count as bound."""
        bound = self.binds(elements)
        for index in own:
            if index not in bound:
                raise self._unbound(index, elements)
        bound = set(range(len(self.variables))).difference(own)
        waiting = [(each, self.needs(each)) for each in conjuncts(elements)]
        while ready := [each for each, needs in waiting if needs <= bound]:
            pause()
            waiting = [(each, needs) for each, needs in waiting if not needs <= bound]
            bound.update(*map(self.binds, ready))
        for each, needs in waiting:
            raise self._waits(self.uses(each)[min(needs - bound)])

    def _waits(self, use: Node) -> CompileError:
        return use.at.error(
            f"{use.at.text} is needed here, but is bound only by an element that waits for this"
        )

    def _unbound(self, index: int, elements: Node) -> CompileError:
        variable = self.variables[index]
        name = variable.at.text
        for each in conjuncts(elements):
            if (use := self.uses(each).get(index)) is None:
                continue
            if negated(each) is not None:
                return use.at.error(
                    f"unsafe NOT: no element outside it binds {name}; "
                    "bind it there, or write ANY for any item"
                )
            if any(index in self.binds(leaf) for leaf in leaves(each)):
                return use.at.error(f"{name} is not bound by every branch of this OR")
            return use.at.error(f"nothing binds {name}: this element can only test it")
        return variable.at.error(f"nothing binds {name}: it occurs in no element")


def places_in_triples(node: Node) -> Iterable[Node]:
    """The operands of a triple, and those of the derived sets and brackets among them."""
    node = tree.bare(node)
    triple = tree.as_triple(tree.bare(node.triple) if isinstance(node, tree.Bracket) else node)
    if triple is None:
        yield node
        return
    for part in triple[bool(triple.repeat) : 3]:
        if isinstance(part, Node):
            yield from places_in_triples(part)
