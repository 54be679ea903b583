"""EQ, and the search for a link by a selector that is EQ to its own."""

from collections.abc import Generator

from leapclassics.base.limits import MAX_CALLS
from leapclassics.vers.graph.objects import Link, Node, Object, key_of, overflow

_Comparison = Generator[tuple[Object, Object], bool, bool]


def _is_separate(value: Object) -> bool:
    return type(value) is Node and value.type.is_separate


def are_identical(a: Object, b: Object) -> bool:
    return type(a) is type(b) and bool(a == b)


def are_equal(a: Object, b: Object) -> bool:
    if a is b or not (_is_separate(a) and _is_separate(b)):
        return are_identical(a, b)
    # Each pair of nodes is compared once, or shared parts would take exponential time.
    known: dict[tuple[Node, Node], bool] = {}
    comparing = [((a, b), _compare(a, b))]
    answer: bool | None = None
    while comparing:
        pair, comparison = comparing[-1]
        try:
            a, b = next(comparison) if answer is None else comparison.send(answer)
        except StopIteration as end:
            answer = known[pair] = end.value
            comparing.pop()
            continue
        if a is b or not (_is_separate(a) and _is_separate(b)):
            answer = are_identical(a, b)
        elif (answer := known.get((a, b))) is None:
            if len(comparing) == MAX_CALLS:
                raise overflow(f"EQ goes more than {MAX_CALLS} nodes deep")
            comparing.append(((a, b), _compare(a, b)))
    return bool(answer)


def _compare(a: Node, b: Node) -> _Comparison:
    if len(a.links) != len(b.links):
        return False
    for key, link in a.links.items():
        match = b.links.get(key)
        if match is None and _is_separate(link.selector):
            for other in _candidates(b, link.selector):
                if (yield link.selector, other.selector):
                    match = other
                    break
        if match is None or not (yield link.contents, match.contents):
            return False
    return True


def find(selector: Object, node: Node) -> Link | None:
    link = node.links.get(key_of(selector))
    if link is None and _is_separate(selector):
        return next(
            (c for c in _candidates(node, selector) if are_equal(selector, c.selector)), None
        )
    return link


def add_link(node: Node, selector: Object, link: Link) -> Link:
    node.add(selector, link)
    _enter(node, link)
    return link


def _candidates(node: Node, selector: Node) -> list[Link]:
    if node.index is None:
        node.index = {}
        for link in node.links.values():
            _enter(node, link)
    links = node.index.get(_digest(selector), [])
    links[:] = [link for link in links if link.owner is node]
    return links


def _enter(node: Node, link: Link) -> None:
    """A selector can change after it is attached. It then drops the indices that have it."""
    selector = link.selector
    if node.index is not None and _is_separate(selector):
        node.index.setdefault(_digest(selector), []).append(link)
        selector.indexed_by = selector.indexed_by or []
        if selector.indexed_by[-1:] != [node]:
            selector.indexed_by.append(node)


def _digest(node: Node) -> object:
    """The same for equal nodes. It looks one level deep."""

    def shallow(value: Object) -> object:
        return None if _is_separate(value) else key_of(value)

    return frozenset((shallow(e.selector), shallow(e.contents)) for e in node.links.values())
