"""Gives a program's tokens, with its macros expanded and its comments gone."""

from __future__ import annotations

from collections.abc import Callable

from leaplang.macros import bodies
from leaplang.macros.texts import Text, Texts
from leaplang.symbols import Macro, Scope, Synonym
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import RESERVED

Constant = int | float | str
Directive = Callable[[Token], Token | None]
"""Reads what follows its word. It gives the token that all that stands for, if any."""

QUOTES = '""""'
_DEEPEST_DIRECTIVES = 100
_DEEPEST_EXPRESSION = 50
_LONG_BODY = 1000


class Expander:
    def __init__(self, texts: Texts, scope: Scope, evaluate: Callable[[Cursor], Constant]) -> None:
        """`evaluate` parses a constant expression, and gives its value."""
        self.texts = texts
        self.scope = scope
        """The innermost one. The parser moves it."""
        self.delimiters = [QUOTES]
        """A stack. Each has the pair for bodies, then the pair for arguments."""
        self.directives: dict[str, Directive] = {
            **dict.fromkeys(("DEFINE", "REDEFINE", "EVALDEFINE", "EVALREDEFINE"), self._define),
            "ASSIGNC": self._assign,
            "NOMAC": lambda _: self.unexpanded(),
        }
        self._evaluate = evaluate
        self._depth = 0

    def read(self, body_delimiters: str = "") -> Token:
        """With delimiters, text between them may come next, and is given as a string."""
        while True:
            token = self.expanded(body_delimiters)
            directive = self.directives.get(token.kind)
            if directive is None:
                return token
            self._depth += 1
            if self._depth > _DEEPEST_DIRECTIVES:
                raise token.error(f"{token.text} is nested more than {_DEEPEST_DIRECTIVES} deep")
            result = directive(token)
            self._depth -= 1
            if result is not None:
                return result

    def expanded(self, body_delimiters: str = "", skipping: bool = False) -> Token:
        while True:
            if body_delimiters and self.texts.next_character() == body_delimiters[0]:
                return self.texts.delimited(body_delimiters)
            token = self.texts.token()
            if token.kind in ("name", "stray"):
                symbol = self.scope.find(token.value)
                if isinstance(symbol, Macro):
                    if not (skipping and symbol.formal_count and self._lacks_arguments()):
                        self._call(symbol, token, skipping)
                    continue
                self._classify(token, symbol)
            if token.kind != "COMMENT":
                return token
            self.texts.skip_comment(token)

    def unexpanded(self, skips_comments: bool = True) -> Token:
        while True:
            token = self.texts.token()
            if token.kind == "name":
                self._classify(token, self.scope.find(token.value))
            if token.kind != "COMMENT" or not skips_comments:
                return token
            self.texts.skip_comment(token)

    def _classify(self, token: Token, symbol: object) -> None:
        if isinstance(symbol, Synonym):
            token.kind = symbol.word
        elif symbol is None:
            token.kind = RESERVED.get(token.value, token.kind)

    def expect(self, kind: str, after: Token, found: Token | None = None) -> None:
        found = found or self.read()
        if found.kind != kind:
            wanted = kind if kind.isalpha() else repr(kind)
            at = after if found.kind == "end" else found
            raise at.error(f"expected {wanted} in this {after.text}, found {found.describe()}")

    def name(self, token: Token, purpose: str) -> Token:
        """A word, reserved or not, or a character that means nothing else."""
        if token.kind in ("string", "number") or token.value is None or token.text == '"':
            raise token.error(f"expected {purpose}, found {token.describe()}")
        return token

    # Constants and bodies

    def constant(self) -> tuple[Constant, Token]:
        """The value of a constant expression, and the token after it."""
        cursor = Cursor(self.read, _DEEPEST_EXPRESSION)
        return self._evaluate(cursor), cursor.take()

    def body(self, delimiters: str = "") -> tuple[str, Token]:
        """Delimited texts and constant expressions, joined by &; and the token after them."""
        delimiters = delimiters or self.delimiters[-1][:2]

        def read() -> Token:
            starts_operand = cursor.last is None or cursor.last.kind == "&"
            return self.read(delimiters if starts_operand else "")

        cursor = Cursor(read, _DEEPEST_EXPRESSION)
        text = bodies.as_text(self._evaluate(cursor))
        end = cursor.take()
        if len(text) > _LONG_BODY:
            self.texts.allow(len(text), end)
        return text, end

    def _override(self) -> str:
        """The pair of delimiters that a string gives, if one comes next."""
        if self.texts.next_character() != '"':
            return ""
        token = self.texts.token()
        if token.kind != "string" or len(token.value) != 2:
            raise token.error("expected a string of two characters, the left and right delimiter")
        return str(token.value)

    # Definitions

    def _define(self, word: Token) -> None:
        while True:
            found = self.read() if word.kind.startswith("EVAL") else self.unexpanded()
            if found.kind in ("NOMAC", "IFC", "IFCR", "ELSEC", "ENDC"):
                found = self._name_after(found)
            name = self.name(found, f"the name of a macro after {word.text}")
            formals = self._formals(name) if self.texts.accept("(") else []
            delimiters = self._override()
            if not self.texts.accept("="):
                self.expect("=", word)
            text, end = self.body(delimiters)
            is_archive = name.source.is_archive
            pieces = bodies.split_body(text, formals, is_archive)
            macro = Macro(spelled(name.text), name, formal_count=len(formals), pieces=pieces)
            macro.is_archive = is_archive
            self._enter(word, name, macro)
            if end.kind != ",":
                if end.kind != "end":
                    self.expect(";", word, end)
                return

    def _name_after(self, token: Token) -> Token:
        """Conditional compilation may choose among the definitions of one DEFINE."""
        while token.kind in ("NOMAC", "IFC", "IFCR", "ELSEC", "ENDC"):
            token = self.directives[token.kind](token) or self.unexpanded()
        return token

    def _formals(self, name: Token) -> list[str]:
        formals = []
        while True:
            formals.append(self.name(self.unexpanded(), "the name of a formal").value)
            if not self.texts.accept(","):
                self.expect(")", name, self.unexpanded())
                return formals

    def _enter(self, word: Token, name: Token, macro: Macro) -> None:
        earlier = self.scope.find(name.value)
        # A DEFINE inside a macro is met again at each call.
        replaces = word.kind.endswith("REDEFINE") or (
            word.source.call is not None and name.value in self.scope.symbols
        )
        if replaces and isinstance(earlier, Macro):
            vars(earlier).update(vars(macro))
        else:
            self.scope.declare(name, macro)

    def _assign(self, word: Token) -> None:
        text = self.texts.top
        found = bodies.next_formal(text)
        if found is None:
            raise word.error("ASSIGNC needs a formal of the macro that it stands in")
        self.expect("=", word)
        value, end = self.body()
        self.expect(";", word, end)
        pieces, arguments = bodies.unread_pieces(text)
        arguments[found[0]] = value
        self.texts.allow(bodies.filled_length(pieces, arguments), word)
        bodies.fill(text, pieces, arguments)

    # Calls

    def _lacks_arguments(self) -> bool:
        return self.texts.next_character() != "("

    def _call(self, macro: Macro, call: Token, skipping: bool) -> None:
        arguments = self.arguments(call) if macro.formal_count else []
        if len(arguments) > macro.formal_count and not skipping:
            raise call.error(
                f"the macro {macro.name} takes {macro.formal_count} arguments, not {len(arguments)}"
            )
        arguments += [""] * (macro.formal_count - len(arguments))
        self.open(macro, arguments, call)

    def open(
        self,
        macro: Macro,
        arguments: list[str],
        call: Token,
        afterwards: Callable[[], None] | None = None,
    ) -> None:
        # An argument from an archive file may hold its arrow.
        is_archive = macro.is_archive or (call.source.is_archive and bool(arguments))
        text = Text(Source(macro.name, "", is_archive, call), afterwards=afterwards)
        self.texts.allow(bodies.filled_length(macro.pieces, arguments), call)
        self.texts.open(text, call)
        bodies.fill(text, macro.pieces, arguments)

    def arguments(self, call: Token) -> list[str]:
        texts = self.texts
        pair = self._override() or self.delimiters[-1][2:]
        if not texts.accept("("):
            raise call.error(f"expected '(' and the arguments of {call.text}")
        arguments = []
        while True:
            if texts.next_character() == pair[0]:
                arguments.append(texts.delimited(pair).value)
            else:
                arguments.append(texts.undelimited(nests=self.delimiters[-1] != QUOTES))
            if texts.accept(")"):
                return arguments
            if not texts.accept(","):
                raise call.error(
                    f"expected ',' or ')' after argument {len(arguments)} of {call.text}"
                )
