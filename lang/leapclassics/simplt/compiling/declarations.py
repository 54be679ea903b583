"""Reads a whole program: its variables, and the headings of its segments."""

from collections import ChainMap
from collections.abc import Iterator
from functools import partial
from itertools import count

from leapclassics.base.places import Source
from leapclassics.simplt.compiling.statements import Body
from leapclassics.simplt.compiling.tokens import END_OF_FILE, NAME, TEXT, Token, Tokens
from leapclassics.simplt.models import Model
from leapclassics.simplt.nodes import (
    INTEGER,
    MAX_CELLS,
    STRING,
    Atom,
    Cell,
    Program,
    Segment,
    Variable,
)
from leapclient import LimitExceeded

_TYPES = {"INT": INTEGER, "STRING": STRING}
_Names = dict[str, Variable | Segment]


def compile_program(source: Source, model: Model) -> Program:
    """Raises a located CompileError or LimitExceeded for a program that is refused."""
    return _Declarations(Tokens(source, model), model).program()


class _Declarations:
    def __init__(self, tokens: Tokens, model: Model) -> None:
        self._tokens = tokens
        self._model = model
        self._globals: _Names = {}
        self._global_cells = 0

    def program(self) -> Program:
        tokens = self._tokens
        variables = self._variables(self._globals, None)
        if not self._is_at_heading():
            raise tokens.unexpected("a declaration, a procedure or a function")
        # A segment may be called before it is declared, so all headings are read first.
        headings = list(self._headings())
        numbers = count(1)
        for segment, names, body in headings:
            if tokens.peek().offset != segment.offset:
                raise tokens.unexpected("a statement, a segment or START")
            tokens.go_to(body)
            segment.locals = self._variables(names, segment)
            for node in Body(tokens, self._model, segment, ChainMap(names, self._globals)).read():
                node.number = next(numbers)
        segments = [segment for segment, _, _ in headings]
        return Program(tokens.source, self._model, variables, segments, self._start())

    def _start(self) -> Segment:
        tokens = self._tokens
        if not tokens.accept("START"):
            raise tokens.unexpected("a statement, a segment or START")
        name = tokens.expect(NAME)
        start = self._globals.get(name.text)
        if not isinstance(start, Segment) or start.result or start.parameters:
            raise tokens.error(name, "START must name a procedure that has no parameters")
        tokens.expect(END_OF_FILE)
        return start

    def _is_at_heading(self) -> bool:
        first, second = self._tokens.peek().kind, self._tokens.peek(1).kind
        return first == "PROC" or (first in _TYPES and second == "FUNC")

    def _headings(self) -> Iterator[tuple[Segment, _Names, int]]:
        """Each segment, with its parameters by name, and the mark of what follows them."""
        tokens = self._tokens
        first = tokens.mark()
        while tokens.peek().kind != END_OF_FILE:
            if self._is_at_heading():
                names: _Names = {}
                yield self._heading(names), names, tokens.mark()
            else:
                tokens.take()
        tokens.go_to(first)

    def _heading(self, names: _Names) -> Segment:
        tokens = self._tokens
        first = tokens.expect("PROC", *_TYPES)
        segment = Segment(first.offset, attributes={"segtype": "proc"})
        if first.kind != "PROC":
            tokens.expect("FUNC")
            segment.result = Variable(None, _TYPES[first.kind], instances=[Cell(None)])
            segment.attributes = {"segtype": "func", "type": segment.result.type}
            segment.attributes["category"] = "function"
        name = tokens.expect(NAME)
        segment.title = name.text
        self._declare(self._globals, name, segment)
        if tokens.accept("(") and not tokens.accept(")"):
            segment.parameters = tokens.with_commas(partial(self._parameter, names, segment))
            tokens.expect(")")
        return segment

    def _parameter(self, names: _Names, segment: Segment) -> Variable:
        tokens = self._tokens
        is_ref, kind, is_array = (
            tokens.accept("REF"),
            tokens.expect(*_TYPES),
            tokens.accept("ARRAY"),
        )
        parameter = self._new_variable(names, segment, _TYPES[kind.kind], bool(is_array))
        parameter.calltype = "reference" if is_ref or is_array else "value"
        return parameter

    def _variables(self, names: _Names, segment: Segment | None) -> list[Variable]:
        tokens = self._tokens
        found = []
        while not self._is_at_heading() and (kind := tokens.accept(*_TYPES)):
            is_array = bool(tokens.accept("ARRAY"))
            read = partial(self._variable, names, segment, _TYPES[kind.kind], is_array)
            found += tokens.with_commas(read)
        return found

    def _variable(
        self, names: _Names, segment: Segment | None, type: str, is_array: bool
    ) -> Variable:
        tokens = self._tokens
        name = tokens.peek()
        variable = self._new_variable(names, segment, type, is_array)
        if type == STRING:
            variable.maxsize = self._size("[", "]")
        if is_array:
            variable.size = self._size("(", ")")
        if not segment:
            self._initialise(name, variable)
        elif sign := tokens.accept("="):
            raise tokens.error(sign, "only a global may have an initial value")
        return variable

    def _new_variable(
        self, names: _Names, segment: Segment | None, type: str, is_array: bool
    ) -> Variable:
        name = self._tokens.expect(NAME)
        full_name = f"{segment.name}.{name.text}" if segment else name.text
        variable = Variable(full_name, type, is_array, is_stack=bool(segment))
        self._declare(names, name, variable)
        return variable

    def _declare(self, names: _Names, name: Token, meaning: Variable | Segment) -> None:
        if names.setdefault(name.text, meaning) is not meaning:
            raise self._tokens.error(name, f"{name.text} is declared twice")

    def _size(self, opening: str, closing: str) -> int:
        tokens = self._tokens
        tokens.expect(opening)
        token = tokens.peek()
        if not (size := tokens.integer()):
            raise tokens.error(token, "a size must be at least 1")
        tokens.expect(closing)
        return size

    def _initialise(self, name: Token, variable: Variable) -> None:
        tokens = self._tokens
        self._global_cells += variable.size or 1
        if self._global_cells > MAX_CELLS:
            problem = f"there are more than {MAX_CELLS:,} variables and elements"
            raise tokens.source.place(name.offset).error(LimitExceeded, problem)
        cells = variable.install()
        if not tokens.accept("="):
            return
        if not variable.is_array:
            cells[0].value = self._constant(variable)
            return
        tokens.expect("(")
        for cell in cells:
            cell.value = self._constant(variable)
            if tokens.expect(",", ")").kind == ")":
                return
        raise tokens.error(tokens.peek(), f"{name.text} has no room for this initial value")

    def _constant(self, variable: Variable) -> Atom:
        if variable.type == INTEGER:
            return self._tokens.signed_integer()
        token = self._tokens.expect(TEXT)
        if len(token.text) > variable.maxsize:
            problem = f"{variable.name} has room for only {variable.maxsize} of these characters"
            raise self._tokens.error(token, problem)
        return token.text
