"""Compiles one line, knowing nothing of its names or of the lines around it."""

from collections.abc import Sequence

from leapclassics.vers.syntax.code import (
    Code,
    Declaration,
    Head,
    Instruction,
    Kind,
    Op,
    SelectorLine,
    Sort,
    Statement,
)
from leapclassics.vers.syntax.expressions import TYPE_NAMES, Expressions, apply, as_link, literal
from leapclassics.vers.syntax.tokens import END_OF_LINE, INTEGER, NAME, STRING, Cursor, Line, Token

_CLOSERS = {"END": Op.RETURN, "ELSE": Op.TO_PARTNER, "ENDIF": Op.NEXT_LINE, "ENDFOR": Op.REPEAT}


def compile_line(lines: Sequence[Line]) -> Statement:
    """Raises CompileError, or LimitExceeded for deep nesting."""
    return _Parser(lines).line()


def compile_immediate(line: Line) -> Statement:
    return _Parser([line]).immediate()


class _Parser:
    def __init__(self, lines: Sequence[Line]) -> None:
        self._tokens = Cursor(lines)
        self._expressions = Expressions(self._tokens)
        self._made = Statement(tuple(lines), self._tokens.peek())

    def line(self) -> Statement:
        tokens, made = self._tokens, self._made
        first, second, third = (tokens.peek(ahead).kind for ahead in range(3))
        if first == END_OF_LINE:
            made.kind = Kind.BLANK
        elif first in _CLOSERS:
            made.kind, made.code = Kind[first], [Instruction(_CLOSERS[first], tokens.take())]
        elif tokens.accept("DATA"):
            made.kind, made.audience = Kind.DATA, self._audience()
        elif (first, second, third) == ("ROUTINE", NAME, "("):
            self._routine()
        elif first == "[" or second in ("TO", "THRU"):
            made.kind, made.selector = Kind.SELECTOR, self._selector()
        elif first in TYPE_NAMES and second == NAME:
            made.kind, made.declarations = Kind.DECLARATION, self._declarations()
        else:
            if (first, second) == (NAME, ":"):
                made.label = Declaration(tokens.take(), Sort.LABEL)
                tokens.take()
            made.code = [*self._statement(), Instruction(Op.NEXT_LINE, made.first)]
        tokens.expect(END_OF_LINE)
        return made

    def immediate(self) -> Statement:
        made = self._made
        if self._is_at_end():
            made.kind = Kind.BLANK
            return made
        made.code = [*self._statement(), Instruction(Op.FINISH, made.first)]
        end = self._tokens.expect(END_OF_LINE)
        if made.kind is not Kind.PLAIN:
            raise end.error("an immediate statement must be whole on its line")
        return made

    def _is_at_end(self) -> bool:
        return self._tokens.peek().kind == END_OF_LINE

    # Declarations

    def _audience(self) -> list[Token] | None:
        return self._tokens.separated(",", NAME) if self._tokens.accept("IN") else None

    def _types(self) -> list[Token]:
        return self._tokens.separated("OR", *TYPE_NAMES)

    def _types_if_any(self) -> list[Token]:
        return self._types() if self._tokens.accept("TO") else []

    def _initial(self, *signs: str, is_link: bool = False) -> Code | None:
        if not (sign := self._tokens.accept(*signs)):
            return None
        code = self._expressions.expression()
        return [*(as_link(code) if is_link else code), Instruction(Op.GIVE_VALUE, sign)]

    def _routine(self) -> None:
        tokens, made = self._tokens, self._made
        _, name, _ = tokens.take(), tokens.take(), tokens.take()
        parameters: list[Declaration] = []
        while not tokens.accept(")"):
            if parameters:
                tokens.expect(",", ")")
            parameters.append(self._parameter())
        types = self._types_if_any()
        null = [name._replace(text="NULL")]
        result = Declaration(name._replace(text="RESULT"), Sort.LINK, types or null)
        made.kind, made.audience = Kind.ROUTINE, self._audience()
        made.head = Head(Declaration(name, Sort.ROUTINE), parameters, result, bool(types))
        word = tokens.expect("IS")
        if not self._is_at_end():
            made.code = [*self._set_result(word), Instruction(Op.RETURN, word)]

    def _parameter(self) -> Declaration:
        if self._tokens.accept("@"):
            name = self._tokens.expect(NAME)
            return Declaration(name, Sort.REFERENCE, [], self._initial("\\", ":=", is_link=True))
        return self._link("\\", ":=")

    def _link(self, *signs: str) -> Declaration:
        name = self._tokens.expect(NAME)
        return Declaration(name, Sort.LINK, self._types_if_any(), self._initial(*signs))

    def _declarations(self) -> list[Declaration]:
        tokens = self._tokens
        word = tokens.take()
        if word.kind == "LINK":
            links = [self._link(":=")]
            while tokens.accept(","):
                links.append(self._link(":="))
            return links
        if tokens.peek(1).kind not in ("IS", "SEP"):
            return [
                Declaration(name, Sort.INSTANCE, [word]) for name in tokens.separated(",", NAME)
            ]
        name = tokens.take()
        is_separate = word.kind == "TYPE" and bool(tokens.accept("SEP"))
        tokens.expect("IS")
        if word.kind != "TYPE":
            is_negative = tokens.accept("-")
            value = -int(tokens.expect(INTEGER).text) if is_negative else self._literal()
            return [Declaration(name, Sort.CONSTANT, [word], value=value)]
        if is_separate or self._is_at_end():
            return [Declaration(name, Sort.NODE_TYPE, is_separate=is_separate)]
        return [Declaration(name, Sort.COMPOUND_TYPE, self._types())]

    def _literal(self) -> int | str:
        return literal(self._tokens.expect(INTEGER, STRING))

    def _selector(self) -> SelectorLine:
        tokens, last = self._tokens, None
        if is_type := bool(tokens.accept("[")):
            first = tokens.expect(*TYPE_NAMES)
            tokens.expect("]")
        else:
            first = tokens.expect(NAME, INTEGER, STRING)
            if tokens.accept("THRU"):
                last = tokens.expect(NAME, INTEGER, STRING)
        tokens.expect("TO")
        types, initial = self._types(), self._initial(":=")
        word = tokens.accept("PERM", "IMPERM")
        is_permanent = word.kind == "PERM" if word else not is_type
        return SelectorLine(first, last, is_type, types, initial, is_permanent)

    # Statements

    def _statement(self) -> Code:
        if word := self._tokens.accept("IF"):
            return self._if(word)
        if word := self._tokens.accept("FOR"):
            return self._for(word)
        return self._list()

    def _if(self, word: Token) -> Code:
        test = [*self._expressions.expression(), apply("LOG.NEG", word)]
        self._tokens.expect("THEN")
        if self._is_at_end():
            self._made.kind = Kind.IF
            then, otherwise = (
                [Instruction(Op.NEXT_LINE, word)],
                [Instruction(Op.PAST_PARTNER, word)],
            )
        else:
            then = self._list()
            otherwise = self._list() if self._tokens.accept("ELSE") else []
            then.append(Instruction(Op.SKIP, word, len(otherwise)))
        return [*test, Instruction(Op.SKIP_IF, word, len(then)), *then, *otherwise]

    def _for(self, word: Token) -> Code:
        tokens, expression = self._tokens, self._expressions.expression
        target = as_link(expression())
        store = [apply("STORE", tokens.expect(":=")), Instruction(Op.DISCARD, word)]
        if tokens.accept("IN"):
            start = [*expression(), Instruction(Op.SEQUENCE_START, word)]
            test = [Instruction(Op.SEQUENCE_IS_OVER, word)]
            body = [*target, Instruction(Op.SEQUENCE_ELEMENT, word), *store]
            step = [Instruction(Op.SEQUENCE_STEP, word)]
        else:
            start = [*target, *expression(), *store]
            tokens.expect(",")
            step = [*target, *expression(), *store]
            tokens.expect("WHILE")
            test, body = [*expression(), apply("LOG.NEG", word)], []
        tokens.expect("DO")
        if self._is_at_end():
            self._made.kind = Kind.FOR
            body.append(Instruction(Op.NEXT_LINE, word))
            after = [Instruction(Op.PAST_PARTNER, word)]
        else:
            body, after = body + self._list(), []
        loop = [*test, Instruction(Op.SKIP_IF, word, len(body) + len(step) + 1), *body]
        self._made.step = len(start) + len(loop)
        back = Instruction(Op.SKIP, word, -len(loop) - len(step) - 1)
        return [*start, *loop, *step, back, *after]

    def _list(self) -> Code:
        code = self._simple()
        while self._tokens.accept(";"):
            code += self._simple()
        return code

    def _simple(self) -> Code:
        word = self._tokens.peek()
        discard = Instruction(Op.DISCARD, word)
        if self._tokens.accept("GOTO"):
            return [*self._expressions.expression(), apply("GOTO.", word), discard]
        if self._tokens.accept("RETURN"):
            is_bare = self._tokens.peek().kind in (";", "ELSE", END_OF_LINE)
            result = [] if is_bare else self._set_result(word)
            return [*result, Instruction(Op.NAME, word, "RETURN."), apply("GOTO.", word), discard]
        code = self._expressions.assignment()
        if len(code) == 1 and code[0].op is Op.NAME:
            code[0].op = Op.GO_IF_LABEL
            return code
        return [*code, discard]

    def _set_result(self, word: Token) -> Code:
        result = as_link([Instruction(Op.NAME, word, "RESULT")])
        value = self._expressions.expression()
        return [*result, *value, apply("STORE", word), Instruction(Op.DISCARD, word)]
