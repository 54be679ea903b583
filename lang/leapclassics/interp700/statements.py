"""Compiles a PROC, or a line of input."""

from collections.abc import Sequence

from leapclassics.interp700.code import Compiled, Instruction, Op, Statement
from leapclassics.interp700.expressions import Code, Expressions, variables_in
from leapclassics.interp700.messages import Message
from leapclassics.interp700.tokens import (
    CLOSERS,
    END_OF_TEXT,
    NAME,
    NEWLINE,
    REFUSED,
    RESERVED,
    SCOPES,
    Line,
    Token,
    scan,
)

_SEPARATORS = (";", NEWLINE)
_LIST_ENDS = (*CLOSERS, END_OF_TEXT)
_PARAMETER_SCOPES = ("IN", "OUT", "ACCESS")


def compile_proc(name: str, lines: Sequence[Line]) -> Compiled:
    """Raises a Fault."""
    return _Parser(lines).proc(name)


def compile_input(line: Line) -> Compiled:
    """Raises a Fault."""
    return _Parser([line]).input()


class _Parser(Expressions):
    def __init__(self, lines: Sequence[Line]) -> None:
        super().__init__(scan(lines))
        self._made = Compiled()

    def input(self) -> Compiled:
        self._list()
        self._refuse_closer()
        self._emit(Op.FINISH, self.peek())
        return self._made

    def proc(self, name: str) -> Compiled:
        made = self._made
        self._heading(name)
        while scope := self.accept(*SCOPES):
            for variable in self._names():
                self._declare(variable, scope.kind)
            self._end_of_line()
        self._list()
        if self.peek().kind != "ENDPROC":
            self._refuse_closer()
        self._emit(Op.RETURN, self.expect("ENDPROC", Message.MISSING_ENDPROC))
        self._skip_separators()
        if (extra := self.peek()).kind != END_OF_TEXT:
            self._refuse_closer()
            message = Message.MISPLACED_PROC if extra.kind == "PROC" else Message.MISSING_SEPARATOR
            raise extra.fault(message, "nothing may follow ENDPROC")
        for each in made.code:
            if each.op is Op.GOTO and each.token.value not in made.labels:
                raise each.token.fault(Message.LABEL, f"there is no label {each.token.value}")
        undeclared = dict.fromkeys([name, *variables_in(made.code)], "LOCAL")
        made.scopes = undeclared | dict.fromkeys(made.parameters, "IN") | made.scopes
        made.calls = {each.operand.name for each in made.code if each.op is Op.CALL}
        return made

    def _heading(self, name: str) -> None:
        parameters = self._made.parameters
        self._skip_separators()
        self.expect("PROC", Message.MISSING_PROC)
        if (given := self.take())[:2] != (NAME, name):
            raise given.fault(Message.MISSING_NAME, f"expected {name}, the name given to )EDIT")
        if self.accept("(") and not self.accept(")"):
            while not parameters or self.accept(","):
                parameter = self.expect(NAME, Message.NOT_AN_IDENTIFIER)
                if parameter.value in parameters:
                    raise parameter.fault(Message.INVALID_KEYWORD, "this name is declared twice")
                parameters.append(parameter.value)
            self.expect(")", Message.MISSING_COMMA)
        self._end_of_line()

    def _declare(self, variable: Token, scope: str) -> None:
        name, made = variable.value, self._made
        if name in made.scopes:
            raise variable.fault(Message.INVALID_KEYWORD, "this name is declared twice")
        if (scope in _PARAMETER_SCOPES) != (name in made.parameters):
            detail = "IN, OUT and ACCESS are for parameters, and the other scopes are not"
            raise variable.fault(Message.INVALID_KEYWORD, detail)
        made.scopes[name] = scope

    def _names(self) -> list[Token]:
        names = [self.expect(NAME)]
        while self.accept(","):
            names.append(self.expect(NAME))
        return names

    def _skip_separators(self) -> None:
        while self.accept(*_SEPARATORS):
            pass

    def _end_of_line(self, *others: str) -> None:
        if self.peek().kind not in (*_SEPARATORS, *others):
            raise self.peek().fault(Message.MISSING_SEPARATOR, "expected ; or the end of the line")
        self._skip_separators()

    def _refuse_closer(self) -> None:
        if (word := self.peek()).kind in CLOSERS:
            raise word.fault(Message.INVALID_KEYWORD, f"nothing is open for {word.kind} to close")

    def _emit(self, op: Op, token: Token, operand: object = None) -> Instruction:
        self._made.code.append(Instruction(op, token, operand))
        return self._made.code[-1]

    def _emit_statement(self, first: Token, code: Code) -> None:
        made = self._made
        is_first = not made.statements or made.statements[-1].line is not first.line
        made.statements.append(Statement(first.line, len(made.code), is_first, variables_in(code)))
        self._emit(Op.START, first, made.statements[-1])
        made.code += code

    def _land(self, jump: Instruction) -> None:
        jump.operand = len(self._made.code)

    def _list(self) -> None:
        self._skip_separators()
        while self.peek().kind not in _LIST_ENDS:
            self._label()
            if self.peek().kind not in (*_SEPARATORS, *_LIST_ENDS):
                self._statement()
            self._end_of_line(*_LIST_ENDS)

    def _label(self) -> None:
        if not self.accept(">") and self.peek(1).kind != ":":
            return
        name = self.expect(NAME, Message.LABEL)
        self.expect(":", Message.MISSING_COLON)
        if name.line.is_input:
            raise name.fault(Message.LABEL, "only a PROC has labels")
        if name.value in self._made.labels:
            raise name.fault(Message.LABEL, f"there is already a label {name.value}")
        self._made.labels[name.value] = len(self._made.code)

    def _statement(self) -> None:
        word = self.peek()
        if construct := {"BEGIN": self._begin, "IF": self._if, "WHILE": self._while}.get(word.kind):
            with self.nested(self.take()):
                construct(word)
        elif word.kind in RESERVED:
            self._emit_statement(word, self._simple(self.take()))
        else:
            code, is_assignment = self.expression()
            ending = Instruction(Op.DISCARD if is_assignment else Op.WRITE, word)
            self._emit_statement(word, [*code, ending])

    def _simple(self, word: Token) -> Code:
        code: Code = []
        match word.kind:
            case "GOTO":
                code.append(Instruction(Op.GOTO, self.expect(NAME, Message.LABEL)))
            case "CALL":
                code = self.call(self.expect(NAME), needs_result=False)
            case "RETURN":
                code.append(Instruction(Op.RETURN, word))
            case "READ":
                for name in self._names():
                    code += (Instruction(op, name) for op in (Op.READ, Op.ASSIGN, Op.DISCARD))
            case "WRITE":
                while not code or self.accept(","):
                    code += [*self.expression()[0], Instruction(Op.WRITE, word)]
            case "PROC":
                raise word.fault(Message.MISPLACED_PROC, "PROC only begins a text made with )EDIT")
            case kind if kind in REFUSED:
                raise word.fault(Message.REFUSED_STATEMENT, f"the report never defines {kind}")
            case kind:
                raise word.fault(Message.INVALID_KEYWORD, f"{kind} cannot stand here")
        return code

    def _begin(self, _: Token) -> None:
        self._list()
        self.expect("END", Message.MISSING_END)

    def _test(self, word: Token, follower: str, message: Message) -> Instruction:
        first = self.peek()
        self._emit_statement(word, self.expression()[0])
        while self.accept(NEWLINE):
            pass
        self.expect(follower, message)
        return self._emit(Op.JUMP_UNLESS, first)

    def _if(self, word: Token) -> None:
        jump = self._test(word, "THEN", Message.MISSING_THEN)
        self._list()
        if self.accept("ELSE"):
            to_else, jump = jump, self._emit(Op.JUMP, word)
            self._land(to_else)
            self._list()
        self.expect("FI", Message.MISSING_FI)
        self._land(jump)

    def _while(self, word: Token) -> None:
        start = len(self._made.code)
        leave = self._test(word, "DO", Message.INVALID_KEYWORD)
        self._list()
        self._emit(Op.JUMP, self.expect("ENDWHILE", Message.MISSING_ENDWHILE), start)
        self._land(leave)
