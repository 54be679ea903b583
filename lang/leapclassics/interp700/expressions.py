"""Compiles expressions. There is no precedence: operators apply from the right."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from leapclassics.base.cursor import TokenCursor
from leapclassics.base.limits import Nesting
from leapclassics.interp700.code import Call, Instruction, Op
from leapclassics.interp700.messages import Message
from leapclassics.interp700.operators import BINARY, UNARY
from leapclassics.interp700.tokens import NAME, NUMBER, STRING, TRUTH, Token
from leapclassics.interp700.values import vector_of
from leapclient import LimitExceeded

Code = list[Instruction]

_ON_VARIABLES = (Op.LOAD, Op.BORROW, Op.ASSIGN, Op.ASSIGN_CELLS, Op.ARGUMENT)
_CHANGING = (Op.ASSIGN, Op.ASSIGN_CELLS, Op.CALL)


class _Operation(NamedTuple):
    operator: Token
    operand_count: int
    left: Token | None = None
    """A bare variable is read only as the operator applies. Any other operand is on the stack."""


def variables_in(code: Code) -> set[str]:
    return {each.token.value for each in code if each.op in _ON_VARIABLES}


class Expressions(TokenCursor[Token]):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self._nesting = Nesting()

    def expect(self, kind: str, message: Message = Message.SYNTAX) -> Token:
        if self.peek().kind != kind:
            raise self.peek().fault(message, f"expected {'a name' if kind == NAME else kind}")
        return self.take()

    @contextmanager
    def nested(self, opener: Token) -> Iterator[None]:
        try:
            with self._nesting.deeper(opener.place):
                yield
        except LimitExceeded as error:
            raise opener.fault(Message.SYNTAX, error.message) from None

    def expression(self) -> tuple[Code, bool]:
        """Its code, and whether it is an assignment at the top."""
        # What must be computed is pushed from the left. The operators then take it from the right.
        code: Code = []
        steps: list[_Operation | Instruction] = []
        while True:
            if operator := self._operator(UNARY):
                steps.append(_Operation(operator, 1))
                continue
            first = self.peek()
            variable = self._bare_variable()
            operand, subscripts = ([], 0) if variable else self._operand()
            code += operand
            if first.kind == NAME and (variable or subscripts) and self.accept("<-"):
                steps.append(
                    Instruction(Op.ASSIGN if variable else Op.ASSIGN_CELLS, first, subscripts)
                )
            elif operator := self._operator(BINARY):
                steps.append(_Operation(operator, 2, variable))
            else:
                break
        if self.peek().kind == "<-":
            raise self.peek().fault(Message.SYNTAX, "only a variable or its cells can be assigned")
        for step in reversed(steps):
            code += (
                [*_loaded(variable), step]
                if isinstance(step, Instruction)
                else _applied(step, variable)
            )
            variable = None
        return code + _loaded(variable), bool(steps) and isinstance(steps[0], Instruction)

    def _operator(self, built_in: Iterable[str]) -> Token | None:
        """A sign, or the name after a dollar. Its value is what the operator is called."""
        if self.accept("$"):
            return self.expect(NAME)
        sign = self.accept(*built_in)
        return sign._replace(value=sign.kind) if sign else None

    def _bare_variable(self) -> Token | None:
        return self.accept(NAME) if self.peek(1).kind not in ("(", "[") else None

    def _operand(self) -> tuple[Code, int]:
        """For an indexed target, the code of its subscripts alone, and their number. Else 0."""
        token = self.take()
        if token.kind == NAME and self.peek().kind == "[":
            code, count = self._subscripts()
            if self.peek().kind == "<-":
                return code, count
            load = Op.LOAD if any(each.op in _CHANGING for each in code) else Op.BORROW
            code = [Instruction(load, token), *code, Instruction(Op.INDEX, token, count)]
        elif token.kind == NAME:
            code = self.call(token)
        elif token.kind == "(":
            with self.nested(token):
                code, _ = self.expression()
            self.expect(")")
        else:
            code = [Instruction(Op.CONSTANT, token, self._constant(token))]
        while (bracket := self.peek()).kind == "[":
            subscripts, count = self._subscripts()
            code += [*subscripts, Instruction(Op.INDEX, bracket, count)]
        return code, 0

    def _constant(self, first: Token) -> object:
        if first.kind == STRING:
            return first.value
        if first.kind not in (NUMBER, TRUTH):
            raise first.fault(Message.SYNTAX, "expected an operand")
        cells = [first.value]
        while token := self.accept(NUMBER, TRUTH):
            if token.kind != first.kind:
                raise token.fault(Message.SYNTAX, "a vector cannot mix numbers and Booleans")
            cells.append(token.value)
        return vector_of(cells)

    def _subscripts(self) -> tuple[Code, int]:
        with self.nested(self.take()):
            code, count = self.expression()[0], 1
            while self.accept(";"):
                code += self.expression()[0]
                count += 1
        self.expect("]")
        return code, count

    def call(self, name: Token, needs_result: bool = True) -> Code:
        call = Call(name.value, [], needs_result)
        code = [Instruction(Op.CHECK_CALL, name, call)]
        if (bracket := self.accept("(")) and not self.accept(")"):
            with self.nested(bracket):
                while not call.variables or self.accept(","):
                    is_bare = self.peek(1).kind in (",", ")")
                    variable = self.accept(NAME) if is_bare else None
                    index = len(call.variables)
                    code += _passed(call, variable, index) or self.expression()[0]
                    call.variables.append(variable.value if variable else None)
            self.expect(")")
        return [*code, Instruction(Op.CALL, name, call)]


def _loaded(variable: Token | None) -> Code:
    return [Instruction(Op.LOAD, variable)] if variable else []


def _passed(call: Call, variable: Token | None, index: int) -> Code:
    return [Instruction(Op.ARGUMENT, variable, (call, index))] if variable else []


def _applied(operation: _Operation, right: Token | None) -> Code:
    """`right` is the right operand, if that is a bare variable."""
    operator, count, left = operation
    swap = [Instruction(Op.SWAP, operator)] if left else []
    if function := (UNARY if count == 1 else BINARY).get(operator.value):
        apply = Instruction(Op.UNARY if count == 1 else Op.BINARY, operator, function)
        return [*_loaded(right), *_loaded(left), *swap, apply]
    call = Call(operator.value, [each.value if each else None for each in (left, right)[-count:]])
    operands = [*_passed(call, right, count - 1), *_passed(call, left, 0), *swap]
    return [
        Instruction(Op.CHECK_CALL, operator, call),
        *operands,
        Instruction(Op.CALL, operator, call),
    ]
