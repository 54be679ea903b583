"""The words that make and change macros: DEFINE, its variants, and ASSIGNC."""

from __future__ import annotations

from leaplang.macros import bodies
from leaplang.macros.expander import Expander
from leaplang.symbols import Macro
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import Token

DEFINERS = ("DEFINE", "REDEFINE", "EVALDEFINE", "EVALREDEFINE")
_BEFORE_A_NAME = ("NOMAC", "IFC", "IFCR", "ELSEC", "ENDC")
_MOST_FORMALS = 2000


class Definitions:
    def __init__(self, expander: Expander) -> None:
        self._expander, self._texts = expander, expander.texts
        expander.directives.update(dict.fromkeys(DEFINERS, self._define), ASSIGNC=self._assign)

    def _define(self, word: Token) -> None:
        expander = self._expander
        while True:
            with expander.new_names():
                name = expander.name(self._name(word), f"the name of a macro after {word.text}")
                formals = self._formals(name) if self._texts.accept("(") else []
            delimiters = expander.override()
            if not self._texts.accept("="):
                expander.expect("=", word)
            is_archive = name.source.is_archive
            text, end = expander.body(delimiters, formals, is_archive)
            macro = Macro(spelled(name.text), name, formal_count=len(formals))
            macro.pieces, macro.is_archive = expander.pieces(text, formals, is_archive), is_archive
            self._enter(word, name, macro)
            if end.kind != ",":
                if end.kind != "end":
                    expander.expect(";", word, end)
                return

    def _name(self, word: Token) -> Token:
        """Conditional compilation may choose among the definitions of one DEFINE."""
        expander = self._expander
        token = expander.read() if word.kind.startswith("EVAL") else expander.unexpanded()
        while token.kind in _BEFORE_A_NAME:
            token = expander.directives[token.kind](token) or expander.unexpanded()
        return token

    def _formals(self, name: Token) -> list[str]:
        expander = self._expander
        formals: list[str] = []
        while len(formals) < _MOST_FORMALS:
            formals.append(expander.name(expander.unexpanded(), "the name of a formal").value)
            if not self._texts.accept(","):
                expander.expect(")", name, expander.unexpanded())
                return formals
        raise name.error(f"a macro may have at most {_MOST_FORMALS:,} formals")

    def _enter(self, word: Token, name: Token, macro: Macro) -> None:
        scope = self._expander.scope
        earlier = scope.find(name.value)
        # A DEFINE inside a macro is met again at each call.
        replaces = word.kind.endswith("REDEFINE") or (
            word.source.call is not None and name.value in scope.symbols
        )
        if replaces and isinstance(earlier, Macro):
            vars(earlier).update(vars(macro))
            self._expander.recordings.reword(name.value)
        else:
            scope.declare(name, macro)

    def _assign(self, word: Token) -> None:
        expander, text = self._expander, self._texts.top
        found = bodies.next_formal(text)
        if found is None:
            raise word.error("ASSIGNC needs a formal of the macro that it stands in")
        expander.expect("=", word)
        value, end = expander.body()
        expander.expect(";", word, end)
        pieces, arguments = bodies.unread_pieces(text)
        arguments[found[0]] = value
        self._texts.allow(bodies.filled_length(pieces, arguments), word)
        bodies.fill(text, pieces, arguments)
