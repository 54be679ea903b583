"""REQUIRE: what a program asks of the compiler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from leaplang.macros.expander import QUOTES, Constant, Expander, without_blanks
from leaplang.macros.texts import Text
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.program_tree import Module
from leaplang.problems import Problems
from leaplang.syntax import tree
from leaplang.syntax.tokens import Source, Token, suggestion
from leaplang.types import Type

_WITHOUT_VALUE = ("PNAMES", "NULL_DELIMITERS", "UNSTACK_DELIMITERS", "VERIFY_DATUMS", "OVERLAP_OK")
_IGNORED = (
    *("STRING_SPACE", "SYSTEM_PDL", "STRING_PDL", "ARRAY_PDL", "NEW_ITEMS", "PNAMES", "BUCKETS"),
    *("SEGMENT_FILE", "SEGMENT_NAME", "ERROR_MODES", "ERROR_MODE", "ITEM_START", "VERIFY_DATUMS"),
    "COMPILER_SWITCHES",
)


class Surroundings(Protocol):
    """What the parser needs of the compilation that it is part of."""

    pdp10: bool
    problems: Problems

    def pause(self) -> None: ...

    def warn(self, at: Token, message: str) -> None: ...

    def source_file(self, at: Token, specification: str) -> Source: ...

    def constant(self, node: tree.Node) -> Constant:
        """A string comes as it was written, since it may be read as part of the program."""

    def type_of(self, node: tree.Node) -> tuple[Type, bool]:
        """The type of an expression, and whether it is a constant."""


class Requirements:
    def __init__(
        self,
        expressions: ProgramExpressions,
        expander: Expander,
        module: Module,
        around: Surroundings,
    ) -> None:
        self.polling_interval = 0
        self._expressions = expressions
        self._cursor = expressions.cursor
        self._expander = expander
        self._module = module
        self._around = around
        self._actions: dict[str, Callable[[Token, str, tree.Node], None]] = {
            "DELIMITERS": self._delimiters,
            "REPLACE_DELIMITERS": self._delimiters,
            "SOURCE_FILE": self._source_file,
            "LOAD_MODULE": self._load,
            "LIBRARY": self._load,
            "INITIALIZATION": self._initialization,
            "POLLING_INTERVAL": self._polling,
            "POLLING_POINTS": self._polling,
            "MESSAGE": self._message,
            "VERSION": self._version,
        }

    def parse(self) -> None:
        """What follows the word REQUIRE."""
        self._cursor.separated(self._requirement)

    def _requirement(self) -> None:
        cursor, delimiters = self._cursor, self._expander.delimiters
        if self._at_exact_names():
            cursor.take()
            self._module.exact_names = True
            return
        if word := cursor.accept_word(*_WITHOUT_VALUE):
            if word.value == "NULL_DELIMITERS":
                delimiters.append(QUOTES)
            elif word.value == "UNSTACK_DELIMITERS" and len(delimiters) > 1:
                delimiters.pop()
            return
        node = self._expressions.expression()
        word = cursor.accept_word(*self._actions, *_IGNORED)
        if word is None:
            advice = suggestion(cursor.peek().text, [*self._actions, *_IGNORED])
            raise cursor.unexpected("what is required, such as SOURCE_FILE", advice)
        if word.value in self._actions:
            self._actions[word.value](node.at, word.value, node)

    def _at_exact_names(self) -> bool:
        """The word is not reserved, so a program may have declared it."""
        token = self._cursor.peek()
        is_word = token.kind == "name" and token.value == "EXACT_NAMES"
        return is_word and self._expander.scope.find(token.value) is None

    def _string(self, node: tree.Node) -> str:
        value = self._around.constant(node)
        if not isinstance(value, str):
            raise node.at.error("expected a string constant")
        return value

    def _integer(self, node: tree.Node) -> int:
        value = self._around.constant(node)
        if not isinstance(value, int):
            raise node.at.error("expected an integer constant")
        return value

    def _delimiters(self, at: Token, word: str, node: tree.Node) -> None:
        characters = without_blanks(self._string(node) or QUOTES, len(QUOTES))
        if len(characters) != len(QUOTES):
            raise at.error("expected four delimiters: a pair for bodies and a pair for arguments")
        stack = self._expander.delimiters
        if word == "REPLACE_DELIMITERS" and len(stack) > 1:
            stack.pop()
        stack.append(characters)

    def _source_file(self, at: Token, word: str, node: tree.Node) -> None:
        source = self._around.source_file(at, self._string(node))
        # The semicolon belongs to the file that is being left.
        self._cursor.peek()
        if self._expander.texts.times_open(source.name) > 1:
            raise at.error(f"{source.name} requires itself")
        self._expander.texts.open(Text(source), at)
        self._module.sources.append(source)

    def _load(self, at: Token, word: str, node: tree.Node) -> None:
        self._module.loads.append((at, self._string(node), word == "LIBRARY"))

    def _initialization(self, at: Token, word: str, node: tree.Node) -> None:
        if not isinstance(node, tree.Name):
            raise at.error("expected the name of a procedure before INITIALIZATION")
        phase = 1
        if self._cursor.accept("["):
            phase = self._integer(self._expressions.expression())
            self._cursor.expect("]")
        self._module.initializations.append((phase, node))

    def _polling(self, at: Token, word: str, node: tree.Node) -> None:
        self.polling_interval = max(self._integer(node), 0)

    def _message(self, at: Token, word: str, node: tree.Node) -> None:
        self._around.warn(at, self._string(node).replace("\r\n", "\n").strip())

    def _version(self, at: Token, word: str, node: tree.Node) -> None:
        self._module.version = at, self._integer(node)
