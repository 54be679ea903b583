"""What can be told about a pattern's elements without looking at the store."""

from collections.abc import Iterable, Iterator

from leaplang.pattern import (
    AssignElement,
    BracketElement,
    CallElement,
    Element,
    MemberElement,
    NotElement,
    OptionalElement,
    OrElement,
    RuleElement,
    TestElement,
    TripleElement,
)


def groups_in(element: Element) -> tuple[tuple[Element, ...], ...]:
    if isinstance(element, NotElement | OptionalElement):
        return (element.elements,)
    return element.branches if isinstance(element, OrElement) else ()


def leaves(elements: Iterable[Element]) -> Iterator[Element]:
    """All the elements, with each NOT, OR and OPTIONAL replaced by the elements inside it."""
    for element in elements:
        if isinstance(element, NotElement | OrElement | OptionalElement):
            for group in groups_in(element):
                yield from leaves(group)
        else:
            yield element


def optionals(elements: Iterable[Element]) -> Iterator[OptionalElement]:
    """All the OPTIONALs, however deep they lie."""
    for element in elements:
        if isinstance(element, OptionalElement):
            yield element
        for group in groups_in(element):
            yield from optionals(group)


def reads_store(element: Element) -> bool:
    """Whether it is a test or a formula that asks for datums, PROPS or triples."""
    if isinstance(element, AssignElement):
        return element.formula.reads_store
    return isinstance(element, TestElement) and element.reads_store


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
        case AssignElement():
            return element.item, *element.formula.slots
        case CallElement() | RuleElement():
            return element.arguments
    return tuple(slot for leaf in leaves([element]) for slot in slots_of(leaf))
