"""The grammar of blocks and statements, and of a whole file."""

from __future__ import annotations

from collections.abc import Callable

from leaplang import symbols
from leaplang.macros.conditionals import Conditionals
from leaplang.macros.expander import Constant, Expander
from leaplang.macros.inquiries import Inquiries
from leaplang.macros.texts import Texts
from leaplang.parse import program_tree as program
from leaplang.parse.declarations import Declarations
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.program_tree import Statement
from leaplang.parse.requirements import Requirements, Surroundings
from leaplang.symbols import Scope
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import DECLARATION_STARTS

_DEEPEST = 200
_STATEMENT_ENDS = (";", "END", "ELSE", "UNTIL", "end")


class ProgramParser:
    def __init__(self, source: Source, predeclared: Scope, around: Surroundings) -> None:
        self._around = around
        self._module = module = program.Module([source])
        texts = Texts(source, around.pause)
        self._expander = expander = Expander(texts, Scope(predeclared, None), self._constant)
        self._conditionals = Conditionals(expander)
        Inquiries(expander)
        self._cursor = Cursor(expander.read, _DEEPEST)
        self._expressions = self._expression_parser()
        self._expression = self._expressions.expression
        self._requirements = Requirements(self._expressions, expander, module, around)
        self._declarations = Declarations(self._expressions, expander, module, self._statement)
        self._rules: dict[str, Callable[[Token], Statement]] = {
            "BEGIN": self._block,
            "IF": self._if,
            "CASE": self._case,
            "NEEDNEXT": self._need_next,
            "FOR": self._for,
            "WHILE": self._while,
            "DO": self._do,
            "FOREACH": self._foreach,
            "RETURN": self._return,
            "PUT": self._put,
            "REMOVE": self._remove,
            "REQUIRE": self._require,
            **dict.fromkeys(("GO", "GOTO"), self._go_to),
            **dict.fromkeys(("DONE", "CONTINUE", "NEXT"), self._loop_jump),
            **dict.fromkeys(("SUCCEED", "FAIL"), program.Verdict),
            **dict.fromkeys(("MAKE", "ERASE"), self._associate),
            **dict.fromkeys(("REMEMBER", "RESTORE", "FORGET"), self._backtrack),
            **dict.fromkeys(("NOW_SAFE", "NOW_UNSAFE"), self._safety),
            **dict.fromkeys(("START_CODE", "QUICK_CODE"), self._machine_code),
        }

    def _expression_parser(self) -> ProgramExpressions:
        return ProgramExpressions(self._cursor, lambda: self._expander.scope)

    def _constant(self, cursor: Cursor) -> Constant:
        parser = ProgramExpressions(cursor, lambda: self._expander.scope)
        return self._around.constant(parser.expression())

    def module(self) -> program.Module:
        cursor, module = self._cursor, self._module
        while token := cursor.accept("ENTRY", "REQUIRE", ";"):
            if token.kind == "REQUIRE":
                self._requirements.parse()
            elif token.kind == "ENTRY":
                module.is_entry = True
                if not cursor.at(";"):
                    cursor.separated(lambda: cursor.expect("name"))
                cursor.expect(";", "after ENTRY")
        module.block = self._block(cursor.expect("BEGIN", "to start the program"))
        while cursor.accept(";"):
            pass
        module.maps_interrupts = self._expressions.has_seen_intmap
        self._conditionals.check_closed()
        self._check_nothing_follows()
        return module

    def _check_nothing_follows(self) -> None:
        first = token = self._cursor.peek()
        while token.kind != "end":
            if token.value == "END":
                end = self._module.block.end.place
                raise first.error(
                    f"the program ended at the END on line {end.line}, but more follows; "
                    "is a BEGIN missing?"
                )
            token = self._expander.texts.token()
        if first.kind != "end":
            self._around.warn(first, "the text after the last END is ignored")

    # Blocks

    def _open(self, begin: Token) -> str | None:
        self._cursor.open_blocks.append(begin)
        self._expander.scope = Scope(self._expander.scope, self._expander.scope.procedure)
        name = self._cursor.accept("string")
        return name.value if name else None

    def _close(self, name: str | None) -> Token:
        cursor = self._cursor
        if not cursor.at("END"):
            advice = "; no ';' may come before it" * cursor.at("ELSE", "UNTIL")
            raise cursor.unexpected("';' or END", advice)
        end, begin = cursor.take(), cursor.open_blocks.pop()
        assert self._expander.scope.outer is not None
        self._expander.scope = self._expander.scope.outer
        closing = cursor.accept("string")
        if closing and name is not None and closing.value.upper() != name.upper():
            self._around.warn(
                closing, f'this END closes the block "{name}" of line {begin.place.line}'
            )
        return end

    def _block(self, begin: Token) -> program.Block:
        cursor = self._cursor
        name = self._open(begin)
        scope = self._expander.scope
        declarations: list[program.Declaration] = []
        while True:
            if cursor.accept("string", ";"):
                continue
            if cursor.accept("REQUIRE"):
                self._requirements.parse()
            elif cursor.peek().kind in DECLARATION_STARTS:
                declarations += self._declarations.parse()
            else:
                break
            if not cursor.at(";", "END"):
                raise cursor.unexpected("';' after the declaration")
        self._declarations.finish(scope)
        statements = [self._statement()]
        while cursor.accept(";"):
            statements.append(self._statement())
        return program.Block(begin, name, scope, declarations, statements, self._close(name))

    # Statements

    def _statement(self) -> Statement:
        cursor = self._cursor
        self._around.pause()
        while cursor.accept("string"):
            pass
        token, interval = cursor.peek(), self._requirements.polling_interval
        if token.kind in _STATEMENT_ENDS:
            return Statement(token)
        if token.kind in DECLARATION_STARTS:
            raise token.error("a declaration must come before the first statement of its block")
        with cursor.nested():
            rule = self._rules.get(token.kind)
            statement = rule(cursor.take()) if rule else self._unmarked(token)
        return program.Polled(token, interval, statement) if interval else statement

    def _unmarked(self, token: Token) -> Statement:
        """A statement that starts with no reserved word."""
        cursor = self._cursor
        if token.kind not in ("name", "MEMORY"):
            raise cursor.unexpected("a statement")
        symbol = self._expander.scope.find(token.value)
        if isinstance(symbol, symbols.Label):
            cursor.take()
            cursor.expect(":", "after the label")
            return program.Labelled(token, symbol, self._statement())
        node = self._expressions.variable()
        if cursor.accept("SWAP"):
            return program.Swap(token, node, self._expressions.variable())
        if cursor.accept("←"):
            node = tree.Assignment(token, node, self._expression())
        elif cursor.at("=") or not isinstance(node, tree.Call | tree.Name):
            raise cursor.unexpected("an assignment, with ← or :=")
        return program.Evaluate(token, node)

    def _if(self, word: Token) -> Statement:
        cursor = self._cursor
        arms = []
        while True:
            condition = self._expression()
            cursor.expect("THEN")
            arms.append((condition, self._statement()))
            if not cursor.accept("ELSE"):
                return program.If(word, arms, None)
            if not cursor.accept("IF"):
                return program.If(word, arms, self._statement())

    def _case(self, word: Token) -> Statement:
        cursor = self._cursor
        index = self._expression(stops=("OF",))
        cursor.expect("OF")
        name = self._open(cursor.expect("BEGIN"))
        case = program.Case(word, index, [], None, name)
        while True:
            numbers = []
            while token := cursor.accept("[", "string"):
                if token.kind == "[":
                    numbers.append(self._expression())
                    cursor.expect("]")
            if not numbers and case.otherwise is None and cursor.accept("ELSE"):
                case.otherwise = self._statement()
            else:
                case.arms.append((numbers, self._statement()))
            if not cursor.accept(";") and (case.otherwise or not cursor.at("ELSE")):
                break
        self._close(name)
        return case

    def _need_next(self, word: Token) -> Statement:
        if not self._cursor.at("FOR", "WHILE", "DO", "FOREACH"):
            raise self._cursor.unexpected("FOR, WHILE, DO or FOREACH after NEEDNEXT")
        loop = self._rules[self._cursor.peek().kind](self._cursor.take())
        assert isinstance(loop, program.Loop)
        loop.needs_next = True
        return loop

    def _body(self) -> Statement:
        self._cursor.expect("DO")
        return self._statement()

    def _for(self, word: Token) -> Statement:
        variable = self._expressions.variable()
        self._cursor.expect("←", "after the variable of the FOR")
        elements = self._cursor.separated(self._for_element)
        return program.For(word, self._body(), False, variable, elements)

    def _for_element(self) -> program.ForElement:
        cursor, first = self._cursor, self._expression()
        if not cursor.accept("STEP"):
            return program.ForElement(first)
        step = self._expression()
        if cursor.accept("UNTIL"):
            return program.ForElement(first, step, limit=self._expression())
        if not cursor.accept("WHILE"):
            raise cursor.unexpected("UNTIL or WHILE after the step")
        return program.ForElement(first, step, condition=self._expression())

    def _while(self, word: Token) -> Statement:
        condition = self._expression()
        return program.While(word, self._body(), False, condition)

    def _do(self, word: Token) -> Statement:
        body = self._statement()
        self._cursor.expect("UNTIL", "to end the DO")
        return program.DoUntil(word, body, False, self._expression())

    def _foreach(self, word: Token) -> Statement:
        optional: list[bool] = []

        def variable() -> tree.Node:
            optional.append(self._cursor.accept("?") is not None)
            return self._itemvar()

        variables = self._cursor.separated(variable)
        elements = self._expressions.such_that()
        return program.Foreach(word, self._body(), False, variables, optional, elements)

    def _itemvar(self) -> tree.Node:
        return self._expressions.variable()

    def _loop_jump(self, word: Token) -> Statement:
        return program.LoopJump(word, self._cursor.accept("string"))

    def _go_to(self, word: Token) -> Statement:
        if word.kind == "GO":
            self._cursor.accept("TO")
        name = self._expressions.name("a label")
        if not isinstance(name.symbol, symbols.Label):
            raise name.at.error(f"{name.at.text} is not a label")
        return program.GoTo(word, name.symbol)

    def _return(self, word: Token) -> Statement:
        has_value = not self._cursor.at(*_STATEMENT_ENDS)
        return program.Return(word, self._expression() if has_value else None)

    def _put(self, word: Token) -> Statement:
        item = self._expression(stops=("IN",))
        self._cursor.expect("IN")
        target = self._expressions.variable()
        side = self._cursor.accept_word("BEFORE", "AFTER")
        return program.Put(word, item, target, side, self._expression() if side else None)

    def _remove(self, word: Token) -> Statement:
        every = self._cursor.accept("ALL") is not None
        what = self._expression()
        self._cursor.expect("FROM")
        return program.Remove(word, what, self._expressions.variable(), every)

    def _associate(self, word: Token) -> Statement:
        return program.Associate(word, self._expression())

    def _backtrack(self, word: Token) -> Statement:
        cursor = self._cursor
        variables = []
        if not cursor.accept("ALL"):
            parenthesis = cursor.accept("(")
            variables = cursor.separated(self._expressions.variable)
            if parenthesis:
                cursor.expect(")")
        if not cursor.accept("IN", "FROM"):
            raise cursor.unexpected("IN or FROM, and a context")
        return program.Backtrack(word, variables, self._expressions.variable())

    def _require(self, word: Token) -> Statement:
        self._requirements.parse()
        return Statement(word)

    def _safety(self, word: Token) -> Statement:
        for name in self._cursor.separated(lambda: self._expressions.name("an array")):
            if name.symbol is None or "array" not in (
                name.symbol.type.kind,
                name.symbol.type.inner.kind,
            ):
                raise name.at.error(f"{name.at.text} is not an array")
        return Statement(word)

    def _machine_code(self, word: Token) -> Statement:
        """Skips the instructions, but notes the labels that a GO TO outside may aim at."""
        cursor = self._cursor
        name = self._open(word)
        labels = []
        while not cursor.at("END", "end"):
            token = cursor.take()
            if token.kind == "LABEL":
                for local in cursor.separated(cursor.take):
                    self._expander.scope.declare(local, symbols.Symbol(local.text))
            symbol = self._expander.scope.find(token.value) if token.kind == "name" else None
            if isinstance(symbol, symbols.Label) and cursor.at(":"):
                labels.append(symbol)
        self._close(name)
        return program.MachineCode(word, labels)
