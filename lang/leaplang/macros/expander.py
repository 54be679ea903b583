"""Gives a program's tokens, with its macros expanded and its comments gone."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from leaplang.errors import CompileError
from leaplang.macros import bodies, identifiers, recordings
from leaplang.macros.comments import SWALLOWS, swallowed_statement
from leaplang.macros.identifiers import JOINERS
from leaplang.macros.recordings import UNRECORDED_KINDS, Recording, Recordings, Unrecordable
from leaplang.macros.texts import Text, Texts
from leaplang.symbols import Macro, Scope, Symbol, Synonym
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import DECLARATION_STARTS, ODD_LETTERS, RESERVED, UNRESERVED

Constant = int | float | str
Directive = Callable[[Token], Token | None]
"""Reads what follows its word. It gives the token that all that stands for, if any."""

QUOTES = '""""'
DEEPEST_EXPRESSION = 50
_DEEPEST_DIRECTIVES = 100
_LONG_BODY = 1000
_NEXT_WORD = re.compile(r"[\w!]*")


class Evaluator(Protocol):
    """What the expander needs of the parser."""

    def constant(self, cursor: Cursor, is_body: bool) -> Constant:
        """Parses a constant expression, and gives its value."""

    def warn(self, at: Token, message: str) -> None: ...


def without_blanks(delimiters: str, count: int) -> str:
    """A blank is a delimiter only in a string that has no characters to spare."""
    return delimiters if len(delimiters) == count else "".join(delimiters.split())


class Expander:
    def __init__(self, texts: Texts, outer: Scope, evaluator: Evaluator) -> None:
        self.texts = texts
        self.recordings = Recordings()
        self.scope = Scope(outer, None)
        """The innermost one. The parser moves it in, and out again by `leave_scopes`."""
        self.scope.on_reword = self.recordings.reword
        self.delimiters = [QUOTES]
        """A stack. Each has the pair for bodies, then the pair for arguments."""
        self.directives: dict[str, Directive] = {"NOMAC": lambda _: self.unexpanded()}
        self.open_conditionals: list[Token] = []
        """The words whose ENDC has not come yet."""
        self._evaluator = evaluator
        self._depth = self._recording_depth = 0
        self._replayed: list[Token] = []
        """The tokens that come before any more text, last first."""
        self._may_replay = True
        """False inside a directive that may want the text of a call, and not its tokens."""
        self._expects_new_name = False

    def leave_scopes(self, until: Scope) -> None:
        while self.scope is not until and self.scope.outer is not None:
            for word in self.scope.reworded:
                self.recordings.reword(word)
            self.scope = self.scope.outer

    @contextmanager
    def new_names(self) -> Iterator[None]:
        """Within this block, a name need not have been declared."""
        outer, self._expects_new_name = self._expects_new_name, True
        try:
            yield
        finally:
            self._expects_new_name = outer

    def read(self, body_delimiters: str = "") -> Token:
        """With delimiters, text between them may come next, and is given as a string."""
        if self._replayed:
            return self._replayed.pop()
        while True:
            token = self.expanded(body_delimiters)
            if token.kind not in self.directives:
                return token
            if (result := self._obey(token)) is not None:
                return result

    def _obey(self, word: Token) -> Token | None:
        is_conditional = word.kind in recordings.RECORDED_DIRECTIVES
        if not is_conditional:
            self._refuse_recording()
        if self._depth >= _DEEPEST_DIRECTIVES:
            raise word.error(f"{word.text} is nested more than {_DEEPEST_DIRECTIVES} deep")
        outer, self._may_replay = self._may_replay, is_conditional
        self._depth += 1
        try:
            return self.directives[word.kind](word)
        finally:
            self._depth -= 1
            self._may_replay = outer

    def expanded(self, body_delimiters: str = "", skipping: bool = False) -> Token:
        texts = self.texts
        while not self._replayed:
            if body_delimiters and texts.next_character() == body_delimiters[0]:
                return texts.delimited(body_delimiters)
            token = texts.token()
            if token.kind != "name" and token.kind != "stray":
                return token
            symbol = self._look_up(token)
            if isinstance(symbol, Macro):
                if not (skipping and symbol.formal_count and self._lacks_arguments()):
                    self._call(symbol, token, skipping)
            elif token.kind == "COMMENT":
                self._skip_comment(token, skipping)
            else:
                is_later = symbol is None and token.value in ("LONG", "EXPR_TYPE")
                if is_later and self._is_in_its_place(token):
                    token.kind = token.value
                return token
        return self._replayed.pop()

    def unexpanded(self, skips_comments: bool = True) -> Token:
        while not self._replayed:
            token = self.texts.token()
            if token.kind in ("name", "stray"):
                self._look_up(token)
            if token.kind != "COMMENT" or not skips_comments:
                return token
            self._skip_comment(token, skipping=True)
        return self._replayed.pop()

    def _look_up(self, token: Token) -> Symbol | None:
        """Settles the extent and the kind of a word that was just scanned."""
        end = token.offset + len(token.text)
        if token.source.text[end : end + 1] in JOINERS or token.text in JOINERS:
            self._widen(token)
        if self._recording_depth:
            self.recordings.words.add(token.value)
        symbol = self.scope.find(token.value)
        if symbol is None:
            token.kind = RESERVED.get(token.value, token.kind)
        elif isinstance(symbol, Synonym):
            if symbol.word not in UNRESERVED:
                token.kind = symbol.word
                return symbol
            token.kind, token.value = "name", symbol.word
            return None
        elif token.kind == "stray" and token.value in ODD_LETTERS and not isinstance(symbol, Macro):
            token.kind = "name"
        return symbol

    def _widen(self, token: Token) -> None:
        self._refuse_recording()
        identifiers.widen(token, self.scope, self.delimiters[-1], self._expects_new_name)
        self.texts.top.offset = token.offset + len(token.text)

    def _is_in_its_place(self, token: Token) -> bool:
        """For two later words, which are ordinary names anywhere else."""
        self._refuse_recording()
        following = self.texts.next_character()
        if token.value == "EXPR_TYPE":
            return following == "(" and not self._expects_new_name
        found = _NEXT_WORD.match(self.texts.top.source.text, self.texts.top.offset)
        word = identifiers.key(found[0]) if found else ""
        symbol = self.scope.find(word)
        kind = symbol.word if isinstance(symbol, Synonym) else word
        return kind in DECLARATION_STARTS

    def _skip_comment(self, word: Token, skipping: bool) -> None:
        self._refuse_recording()
        comment = self.texts.skip_comment(word)
        if skipping or "\n" not in comment or self.texts.top.source.is_archive:
            return
        if statement := swallowed_statement(comment, self.scope):
            self._evaluator.warn(word, f"{SWALLOWS} {statement!r:.80}")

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
        cursor = Cursor(self.read, DEEPEST_EXPRESSION)
        return self._evaluator.constant(cursor, is_body=False), cursor.take()

    def body(
        self, delimiters: str = "", formals: Sequence[str] = (), is_archive: bool = False
    ) -> tuple[str, Token]:
        """Delimited texts and constant expressions, joined by &; and the token after them.

        The formals in a delimited text are marked before it is joined to its neighbours.
        """
        delimiters = delimiters or self.delimiters[-1][:2]

        def read() -> Token:
            is_first = cursor.last is None
            if cursor.last is not None and cursor.last.kind != "&":
                return self.read()
            token = self.read(delimiters)
            is_delimited = token.kind == "string" and token.text[0] == delimiters[0]
            if formals and is_delimited and (not is_first or self.texts.next_character() == "&"):
                token.value = bodies.marked(token.value, formals, is_archive, self.scope.find)
            return token

        cursor = Cursor(read, DEEPEST_EXPRESSION)
        text = bodies.as_text(self._evaluator.constant(cursor, is_body=True))
        end = cursor.take()
        if len(text) > _LONG_BODY:
            self.texts.allow(len(text), end)
        return text, end

    def pieces(self, body: str, formals: Sequence[str], is_archive: bool) -> list[str | int]:
        if not formals:
            return [body]
        return bodies.pieces_of(bodies.marked(body, formals, is_archive, self.scope.find))

    def override(self) -> str:
        """The pair of delimiters that a string gives, if one comes next."""
        if self.texts.next_character() != '"':
            return ""
        token = self.texts.token()
        pair = without_blanks(token.value, 2) if token.kind == "string" else ""
        if len(pair) != 2:
            raise token.error("expected a string of two characters, the left and right delimiter")
        return pair

    # Calls

    def _lacks_arguments(self) -> bool:
        return self.texts.next_character() != "("

    def _call(self, macro: Macro, call: Token, skipping: bool) -> None:
        arguments = self.arguments(call) if macro.formal_count else []
        if len(arguments) > macro.formal_count and not skipping:
            self._refuse_recording()
            self._evaluator.warn(
                call,
                f"the macro {macro.name} takes {macro.formal_count} arguments, "
                f"not {len(arguments)}; the rest are dropped",
            )
        arguments += [""] * (macro.formal_count - len(arguments))
        recording = self._recording(macro, arguments, call) if self._may_replay else None
        if recording is None or not self.texts.spend(recording.expansions, recording.characters):
            self.open(macro, arguments, call)
        elif not skipping:
            is_first = recording.call is call
            self._replayed = recording.tokens[:] if is_first else recording.replay(call)

    def _refuse_recording(self) -> None:
        if self._recording_depth:
            raise Unrecordable

    def _recording(self, macro: Macro, arguments: list[str], call: Token) -> Recording | None:
        known = self.recordings
        key = macro, call.source.is_archive, self.delimiters[-1], *arguments
        if key not in known.by_call and known.is_worth_trying(macro):
            try:
                known.by_call[key] = self._record(macro, arguments, call)
            except (Unrecordable, CompileError):
                # If it is an error, the call meets it again when it is expanded in its place.
                known.note_failure(macro)
                self._refuse_recording()
        return known.by_call.get(key)

    def _record(self, macro: Macro, arguments: list[str], call: Token) -> Recording:
        if self._recording_depth == recordings.DEEPEST:
            raise Unrecordable
        self.recordings.words.add(call.value)
        outer, self.open_conditionals = self.open_conditionals, []
        self._recording_depth += 1
        try:
            with self.texts.apart():
                expansions, characters = self.texts.spent
                self.open(macro, arguments, call)
                tokens: list[Token] = []
                while (token := self.read()).kind != "end":
                    tokens.append(token)
                    if token.kind in UNRECORDED_KINDS or len(tokens) > recordings.MOST_TOKENS:
                        raise Unrecordable
                if self.open_conditionals:
                    raise Unrecordable
                spent = self.texts.spent
                return Recording(call, tokens[::-1], spent[0] - expansions, spent[1] - characters)
        finally:
            self._recording_depth -= 1
            self.open_conditionals, self._replayed = outer, []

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
        pair = self.override() or self.delimiters[-1][2:]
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
