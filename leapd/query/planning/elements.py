"""What can be told about a pattern's elements without looking at the store."""

from collections.abc import Iterable, Iterator

from leaplang.pattern import (
    BracketElement,
    CallElement,
    Element,
    MemberElement,
    NotElement,
    OrElement,
    TestElement,
    TripleElement,
)


def groups_in(element: Element) -> tuple[tuple[Element, ...], ...]:
    if isinstance(element, NotElement):
        return (element.elements,)
    return element.branches if isinstance(element, OrElement) else ()


def leaves(elements: Iterable[Element]) -> Iterator[Element]:
    """All the elements, with each NOT and OR replaced by the elements inside it."""
    for element in elements:
        if isinstance(element, NotElement | OrElement):
            for group in groups_in(element):
                yield from leaves(group)
        else:
            yield element


def searched_slots(element: Element) -> list[int]:
    """As `slots_of`, without the members after IN, which are constants and may be very many."""
    return [
        slot
        for leaf in leaves([element])
        for slot in ((leaf.item,) if isinstance(leaf, MemberElement) else slots_of(leaf))
    ]


def slots_of(element: Element) -> tuple[int, ...]:
    """The slots that the element uses, in order. One that is used twice is listed twice."""
    match element:
        case TripleElement():
            return element.attribute, element.object, element.value
        case BracketElement():
            return element.item, element.attribute, element.object, element.value
        case MemberElement():
            return element.item, *element.members
        case TestElement():
            return element.slots
        case CallElement():
            return element.arguments
    return tuple(slot for leaf in leaves([element]) for slot in slots_of(leaf))
