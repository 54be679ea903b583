"""Reads expressions and arguments, and checks their types."""

from collections.abc import Mapping
from typing import NamedTuple

from leapclassics.simplt.compiling.tokens import NAME, NUMBER, TEXT, Token, Tokens
from leapclassics.simplt.nodes import (
    INTEGER,
    LARGEST,
    STRING,
    Expression,
    Operation,
    Segment,
    Variable,
    constant,
)

_LOOSEST_FIRST = [
    {"OR": "or"},
    {"AND": "and"},
    {"NOT": "not"},
    {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"},
    {"CON": "con"},
    {"+": "add", "-": "sub"},
    {"*": "mult", "/": "div"},
    {"BITOR": "bitor", "BITXOR": "bitxor"},
    {"BITAND": "bitand"},
    {"LLS": "lls", "LCS": "lcs", "RLS": "rls", "RAS": "ras"},
    {"-": "minus", "COMP": "comp"},
]
_NOT, _RELATION, _SIGN = 2, 3, 10
_PREFIX = {kind: level for level in (_NOT, _SIGN) for kind in _LOOSEST_FIRST[level]}
_INFIX = {
    kind: level
    for level, kinds in enumerate(_LOOSEST_FIRST)
    for kind in kinds
    if level not in (_NOT, _SIGN)
}
_A = {INTEGER: "an integer", STRING: "a string"}


class _Waiting(NamedTuple):
    """An operator that has yet to get its right operand."""

    token: Token
    level: int
    left: list[Expression]


class Expressions:
    def __init__(self, tokens: Tokens, names: Mapping[str, Variable | Segment]) -> None:
        self._tokens = tokens
        self._names = names

    def typed(self, wanted: str | None) -> Expression:
        first = self._tokens.peek()
        return self._checked(first, self._expression(), wanted)

    def target(self) -> Expression:
        token = self._tokens.expect(NAME)
        target = self._variable(token)
        return self._substring(target, "substring") if self._tokens.peek().kind == "[" else target

    def call(self) -> Operation:
        """What follows CALL."""
        token = self._tokens.expect(NAME)
        callee = self._named(token)
        if not isinstance(callee, Segment) or callee.result:
            raise self._tokens.error(token, f"{token.text} is not a procedure")
        return Operation(token.offset, "call", self._arguments(token, callee), None, callee)

    def _expression(self) -> Expression:
        """Operators wait on a list, so that only brackets use Python's stack."""
        tokens = self._tokens
        waiting: list[_Waiting] = []
        while True:
            while token := tokens.accept(*_PREFIX):
                if waiting and waiting[-1].level > _PREFIX[token.kind]:
                    raise tokens.error(token, "NOT needs parentheses here")
                waiting.append(_Waiting(token, _PREFIX[token.kind], []))
            value = self._operand(waiting)
            token = tokens.accept(*_INFIX)
            level = _INFIX[token.kind] if token else -1
            while waiting and waiting[-1].level >= level:
                if token and level == waiting[-1].level == _RELATION:
                    raise tokens.error(token, "comparisons do not chain")
                value = self._apply(waiting.pop(), value)
            if not token:
                return value
            waiting.append(_Waiting(token, level, [value]))

    def _apply(self, operator: _Waiting, right: Expression) -> Operation:
        token, level, left = operator
        result = STRING if token.kind == "CON" else INTEGER
        wanted = left[0].type if level == _RELATION else result
        operands = [self._checked(token, operand, wanted) for operand in (*left, right)]
        return Operation(token.offset, _LOOSEST_FIRST[level][token.kind], operands, result)

    def _operand(self, waiting: list[_Waiting]) -> Expression:
        is_negated = waiting and waiting[-1].token.kind == "-" and not waiting[-1].left
        if is_negated and self._tokens.peek()[:2] == (NUMBER, str(LARGEST + 1)):
            # The smallest integer has no positive counterpart to negate.
            waiting.pop()
            return constant(self._tokens.integer(is_negative=True))
        value = self._primary()
        while self._tokens.peek().kind == "[":
            value = self._substring(value, "substringrtn")
        return value

    def _primary(self) -> Expression:
        tokens = self._tokens
        if tokens.peek().kind == NUMBER:
            return constant(tokens.integer())
        if token := tokens.accept(TEXT):
            return constant(token.text)
        if token := tokens.accept("TRIM", "DIGITS"):
            operand = self._checked(token, self._bracketed(), STRING)
            result = STRING if token.kind == "TRIM" else INTEGER
            return Operation(token.offset, token.kind.lower(), [operand], result)
        if tokens.peek().kind == "(":
            return self._bracketed()
        if not (token := tokens.accept(NAME)):
            raise tokens.unexpected("an expression")
        callee = self._named(token)
        if not (isinstance(callee, Segment) and callee.result):
            return self._variable(token)
        if tokens.peek().kind != "(":
            raise tokens.error(token, f"a call of the function {token.text} needs parentheses")
        arguments = self._arguments(token, callee)
        return Operation(token.offset, "fcall", arguments, callee.result.type, callee)

    def _bracketed(self) -> Expression:
        with self._tokens.deeper(self._tokens.expect("(")):
            inner = self._expression()
        self._tokens.expect(")")
        return inner

    def _variable(self, token: Token) -> Expression:
        variable, is_indexed = self._named(token), self._tokens.peek().kind == "("
        if isinstance(variable, Segment):
            raise self._tokens.error(token, f"{token.text} is not a variable")
        if is_indexed != variable.is_array:
            problem = "is not an array" if is_indexed else "is an array, and needs a subscript"
            raise self._tokens.error(token, f"{token.text} {problem}")
        if not is_indexed:
            return variable
        index = self._checked(self._tokens.peek(1), self._bracketed(), INTEGER)
        return Operation(token.offset, "ref", [variable, index], variable.type)

    def _substring(self, whole: Expression, operator: str) -> Operation:
        bracket = self._tokens.expect("[")
        with self._tokens.deeper(bracket):
            operands = [self._checked(bracket, whole, STRING), self.typed(INTEGER)]
            if self._tokens.accept(","):
                operands.append(self.typed(INTEGER))
        self._tokens.expect("]")
        return Operation(bracket.offset, operator, operands, STRING)

    def _arguments(self, name: Token, callee: Segment) -> list[Expression]:
        tokens, count = self._tokens, len(callee.parameters)
        miscounted = f"{name.text} takes {count} argument{'s' * (count != 1)}"
        arguments: list[Expression] = []
        if (bracket := tokens.accept("(")) and not tokens.accept(")"):
            with tokens.deeper(bracket):
                while not arguments or tokens.accept(","):
                    first = tokens.peek()
                    if len(arguments) == count:
                        raise tokens.error(first, miscounted)
                    argument = self._argument(callee.parameters[len(arguments)])
                    if argument in arguments:
                        raise tokens.error(first, "a variable may be an argument only once")
                    arguments.append(argument)
            tokens.expect(")")
        if len(arguments) < count:
            raise tokens.error(name, miscounted)
        return arguments

    def _argument(self, parameter: Variable) -> Expression:
        tokens = self._tokens
        first = tokens.peek()
        if parameter.is_array:
            array = self._named(first) if tokens.accept(NAME) else None
            is_whole = tokens.peek().kind != "("
            if not (is_whole and isinstance(array, Variable) and array.is_array):
                raise tokens.error(first, f"{parameter.name} takes an array")
            return self._checked(first, array, parameter.type)
        argument = self._checked(first, self._expression(), parameter.type)
        is_stored = argument.name if isinstance(argument, Variable) else argument.operator == "ref"
        if parameter.calltype == "reference" and not is_stored:
            raise tokens.error(first, f"{parameter.name} is REF: it takes a variable or an element")
        return argument

    def _named(self, token: Token) -> Variable | Segment:
        if token.text not in self._names:
            raise self._tokens.error(token, f"{token.text} is not declared")
        return self._names[token.text]

    def _checked(self, token: Token, value: Expression, wanted: str | None) -> Expression:
        if value.type != wanted:
            problem = f"expected {_A[str(wanted)]}, but found {_A[str(value.type)]}"
            raise self._tokens.error(token, problem)
        return value
