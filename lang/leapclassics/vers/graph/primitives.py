"""The primitive routines, and the other names that every program has."""

import operator
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial

from leapclassics.base.console import Console
from leapclassics.vers.graph import objects
from leapclassics.vers.graph.equality import add_link, are_equal, are_identical, find
from leapclassics.vers.graph.objects import (
    LISTEL,
    NIL,
    SEQ,
    UND,
    Failure,
    Initial,
    Label,
    Link,
    Node,
    Object,
    Primitive,
    Spec,
    Type,
    kind_of,
    name_of,
    type_of,
)
from leapclassics.vers.graph.printing import picture
from leapclassics.vers.syntax.tokens import LARGEST

MAX_STRING = 1_000_000
CURRENT_ROUTINE = "CUR.ROUT"

Steps = Generator[Initial, Object, Object]
"""Work that may need initial values. It yields each, and the machine sends what that came to."""


class Jump(Exception):
    def __init__(self, label: Label) -> None:
        self.label = label


def wrong_type(primitive: str, index: int, message: str) -> Failure:
    return Failure(
        message, f"WRONG TYPE FOR {('FIRST', 'SECOND')[index]} PARAMETER OF\n{primitive}"
    )


def described(value: Object) -> str:
    if type(value) is str:
        return f'"{value[:40]}"'
    return name_of(value) if value in (UND, NIL) else f"{name_of(value)} ({type_of(value).name})"


def check_arguments(primitive: Primitive, arguments: list[Object]) -> None:
    for index, wanted in enumerate(primitive.parameters):
        if wanted is not object and type(arguments[index]) is not wanted:
            message = f"{primitive.name} cannot take {described(arguments[index])}"
            raise wrong_type(primitive.name, index, message)


def follow(selector: Object, node: Object) -> Link:
    if type(node) is not Node:
        raise wrong_type("FOLLOW", 1, f"FOLLOW cannot take {described(node)}")
    if link := find(selector, node):
        return link
    cause = "ATTEMPT TO FOLLOW LINK WHICH DOESN'T EXIST"
    raise Failure(f"{described(node)} has no link {described(selector)}", cause)


def store(link: Link, value: Object) -> Object:
    if link.name == CURRENT_ROUTINE:
        raise wrong_type("STORE", 0, f"{CURRENT_ROUTINE} can only be read")
    if link.allowed and value is not UND:
        for each in link.allowed:
            if each.includes(value):
                break
        else:
            allowed = " OR ".join(each.name for each in link.allowed)
            cause = "ATTEMPT TO STORE VALUE INTO LINK OF WRONG TYPE"
            raise Failure(f"a link to {allowed} cannot hold {described(value)}", cause)
    link.set(value)
    return value


def spec_for(selector: Object, type_: Type) -> Spec | None:
    for spec in type_.specs:
        if spec.selector_type:
            fits = spec.selector_type.includes(selector)
        elif isinstance(spec.selectors, range):
            fits = type(selector) is int and selector in spec.selectors
        else:
            fits = are_equal(selector, spec.selectors[0])
        if fits:
            return spec
    return None


def _attach(selector: Object, node: Node) -> Steps:
    if find(selector, node):
        raise Failure(f"{described(node)} already has a link {described(selector)}")
    if not (spec := spec_for(selector, node.type)):
        raise Failure(f"the type {node.type.name} has no selector {described(selector)}")
    link = add_link(node, selector, Link(spec.allowed))
    if spec.initial:
        store(link, (yield spec.initial))
    return link


def attach_permanent(node: Node) -> Iterator[tuple[Link, Initial]]:
    """Attaches the permanent links that a node lacks, and gives those that have initial values."""
    for spec in node.type.specs:
        for selector in spec.selectors if spec.is_permanent else ():
            if not find(selector, node):
                governing = spec_for(selector, node.type) or spec
                link = add_link(node, selector, Link(governing.allowed))
                if governing.initial:
                    yield link, governing.initial


def initialise_links(links: Iterable[tuple[Link, Initial]], result: Object = NIL) -> Steps:
    for link, initial in links:
        store(link, (yield initial))
    return result


def _create(type_: Type) -> Steps:
    if not type_.specs:
        raise Failure(f"{type_.name} is not a node type")
    node = Node(type_)
    return initialise_links(attach_permanent(node), node)


def _detach(selector: Object, node: Node) -> Object:
    if not (link := find(selector, node)):
        raise Failure(f"{described(node)} has no link {described(selector)} to detach")
    node.remove(link)
    return NIL


def _clear_node(node: Node) -> Object:
    for link in list(node.links.values()):
        node.remove(link)
    return NIL


def _filled(type_: Type, *values: Object) -> Node:
    node = Node(type_)
    for spec, value in zip(type_.specs, values, strict=True):
        node.add(spec.selectors[0], Link(spec.allowed)).contents = value
    return node


def _sequence(values: Iterable[Object]) -> Node:
    first: Object = UND
    last: Object = UND
    for value in reversed(list(values)):
        first = _filled(LISTEL, value, first)
        last = first if last is UND else last
    return _filled(SEQ, first, last)


def _arithmetic(name: str, function: Callable[[int, int], int]) -> Primitive:
    def checked(a: int, b: int) -> int:
        if abs(result := function(a, b)) > LARGEST:
            raise Failure(f"{name} gives {result}, and integers end at ±{LARGEST}")
        return result

    return Primitive(name, (int, int), checked)


def _quotient(a: int, b: int) -> int:
    if not b:
        raise Failure("division by zero")
    return int(a / b)


def _concat(a: str, b: str) -> str:
    if len(a) + len(b) > MAX_STRING:
        raise Failure(f"a string may have at most {MAX_STRING:,} characters")
    return a + b


def _go_if(condition: bool, label: Label) -> Object:
    if condition:
        raise Jump(label)
    return NIL


def _read(console: Console) -> str:
    if line := console.read_once():
        return line.text
    raise Failure("READ is at the end of the input")


def _print(console: Console, value: Object, with_selectors: bool = False) -> Object:
    console.print(picture(value, with_selectors))
    return NIL


STORE = Primitive("STORE", (Link, object), store)
_PRIMITIVES = (
    Primitive("FOLLOW", (object, Node), follow, gives_link=True),
    STORE,
    Primitive("CONTENTS", (Link,), operator.attrgetter("contents")),
    Primitive("ATTACH", (object, Node), _attach, gives_link=True),
    Primitive("DETACH", (object, Node), _detach),
    Primitive("TEST", (object, Node), lambda selector, node: bool(find(selector, node))),
    Primitive("CREATE", (Type,), _create),
    Primitive("SEL", (Node,), lambda node: _sequence(e.selector for e in node.links.values())),
    Primitive("TYPE.OF", (object,), type_of),
    Primitive("KIND", (object,), kind_of),
    Primitive("BELONGS", (object, Type), lambda value, type_: type_.includes(value)),
    _arithmetic("PLUS", operator.add),
    _arithmetic("MINUS", operator.sub),
    _arithmetic("MULT", operator.mul),
    _arithmetic("DIV", _quotient),
    _arithmetic("MOD.", lambda a, b: a - b * _quotient(a, b)),
    Primitive("NEG", (int,), operator.neg),
    Primitive("GOTO.", (Label,), partial(_go_if, True)),
    Primitive("IFGO", (bool, Label), _go_if),
    Primitive("NO.OP", (), lambda: NIL),
    Primitive("CONJ", (bool, bool), operator.and_),
    Primitive("DISJ", (bool, bool), operator.or_),
    Primitive("LOG.NEG", (bool,), operator.not_),
    Primitive("GT", (int, int), operator.gt),
    Primitive("LT", (int, int), operator.lt),
    Primitive("EQ", (object, object), are_equal),
    Primitive("IDENT", (object, object), are_identical),
    Primitive("UNPACK", (str,), _sequence),
    Primitive("READ", (), _read, needs_console=True),
    Primitive("PRINT", (str,), _print, needs_console=True),
    Primitive("NAME", (object,), name_of),
    Primitive("CONCAT", (str, str), _concat),
)

PREDECLARED: dict[str, Object] = {
    **{each.name: each for each in _PRIMITIVES},
    **{each.name: each for each in objects.TYPES},
    **{each.name: each for each in (objects.BREAK, objects.RETURN, objects.ERROR)},
    **{name: name for name in ("FIRST", "LAST", "C", "N")},
    "UND": UND,
    "NIL": NIL,
    "TRUE": True,
    "FALSE": False,
    "INF": LARGEST,
}
LIBRARY: dict[str, Object] = {
    "P1": Primitive("P1", (object,), _print, needs_console=True),
    "P2": Primitive("P2", (object,), partial(_print, with_selectors=True), needs_console=True),
    "CLEARNODE": Primitive("CLEARNODE", (Node,), _clear_node),
}
"""Unlike the others, these names may be declared again."""
BUILT_IN = PREDECLARED | LIBRARY
