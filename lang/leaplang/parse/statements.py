"""The grammar of statements."""

from __future__ import annotations

from leaplang import symbols
from leaplang.errors import CompileError
from leaplang.parse import program_tree as program
from leaplang.parse.blocks import STATEMENT_ENDS, BlockParser
from leaplang.parse.machine_code import parse_instructions
from leaplang.parse.program_tree import Statement
from leaplang.parse.requirements import Surroundings
from leaplang.symbols import Scope
from leaplang.syntax import tree
from leaplang.syntax.tokens import Source, Token


class ProgramParser(BlockParser):
    def __init__(self, source: Source, predeclared: Scope, around: Surroundings) -> None:
        super().__init__(source, predeclared, around)
        self._rules = {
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

    def _unmarked(self, token: Token) -> Statement:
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
            try:
                while token := cursor.accept("[", "string"):
                    if token.kind == "[":
                        numbers.append(self._expression())
                        cursor.expect("]")
            except CompileError as error:
                self._recover(error, self._expander.scope, len(cursor.open_blocks))
            if not numbers and case.otherwise is None and cursor.accept("ELSE"):
                case.otherwise = self._statement()
            else:
                case.arms.append((numbers, self._statement()))
            if (case.otherwise or not cursor.at("ELSE")) and not self._goes_on():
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
        has_value = not self._cursor.at(*STATEMENT_ENDS)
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
        self._require_now()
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
        name = self._open(word)
        code = parse_instructions(word, self._cursor, self._expander.scope)
        self._close(name)
        return code
