"""The formats of P1 and P2."""

from collections.abc import Iterator

from leapclassics.vers.graph.objects import SEQ, UND, Link, Node, Object, name_of


def picture(root: Object, with_selectors: bool) -> str:
    numbers: dict[Node, int] = {}
    open_links: set[Link] = set()

    # Punctuation is yielded like any other string, since strings print bare.
    def of_link(link: Link) -> Iterator[Object]:
        open_links.add(link)
        yield from ("<", link.contents)
        open_links.remove(link)

    def of_node(node: Node) -> Iterator[Object]:
        numbers[node] = len(numbers) + 1
        if node.type is SEQ:
            brackets, parts = "[]", [[element] for element in _elements(node)]
        else:
            start = 0 if with_selectors else 2
            brackets = "()"
            parts = [[e.selector, " TO ", e.contents][start:] for e in node.links.values()]
        yield brackets[0]
        for index, part in enumerate(parts):
            yield from [", ", *part] if index else part
        yield brackets[1]

    pieces, unfinished = [], [iter([root])]
    while unfinished:
        value = next(unfinished[-1], None)
        if value is None:
            unfinished.pop()
        elif isinstance(value, Link) and value not in open_links:
            unfinished.append(of_link(value))
        elif not isinstance(value, Node):
            pieces.append(name_of(value))
        elif value in numbers:
            pieces.append(value.name or f"NODE{numbers[value]}")
        else:
            unfinished.append(of_node(value))
    return "".join(pieces)


def _elements(sequence: Node) -> Iterator[Object]:
    def part(selector: str, node: Node) -> Object:
        return node.links[selector].contents if selector in node.links else UND

    element, last, seen = part("FIRST", sequence), part("LAST", sequence), set()
    while isinstance(element, Node) and element not in seen:
        seen.add(element)
        yield part("C", element)
        element = UND if element is last else part("N", element)
