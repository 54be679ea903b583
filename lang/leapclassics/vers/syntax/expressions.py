"""Compiles expressions to code for a stack. Each operator is a call of a primitive."""

from leapclassics.base.limits import Nesting
from leapclassics.vers.syntax.code import ITSELF, Code, Instruction, Op
from leapclassics.vers.syntax.tokens import INTEGER, NAME, STRING, Cursor, Token

TYPE_NAMES = (NAME, "LINK", "TYPE", "ROUTINE")

_RELATIONS = {
    ">": ["GT"],
    "<": ["LT"],
    "=": ["EQ"],
    ">=": ["LT", "LOG.NEG"],
    "<=": ["GT", "LOG.NEG"],
    "#": ["EQ", "LOG.NEG"],
    "FROM": ["TEST"],
    "IS": ["BELONGS"],
}
_SUMS = {"+": "PLUS", "-": "MINUS", "OR": "DISJ"}
_PRODUCTS = {"*": "MULT", "/": "DIV", "MOD": "MOD.", "&": "CONCAT", "AND": "CONJ"}
_PREFIXES = {"NOT": "LOG.NEG", "$": "CONTENTS", "-": "NEG"}


def apply(primitive: str, token: Token) -> Instruction:
    return Instruction(Op.APPLY, token, primitive)


def as_link(code: Code) -> Code:
    code[-1].wants = ITSELF
    return code


class Expressions:
    def __init__(self, tokens: Cursor) -> None:
        self._tokens = tokens
        self._nesting = Nesting()

    def assignment(self) -> Code:
        code, stores = self.expression(), []
        while arrow := self._tokens.accept(":="):
            as_link(code).extend(self.expression())
            stores.append(apply("STORE", arrow))
        return code + stores[::-1]

    def expression(self) -> Code:
        code = self._sum()
        if sign := self._tokens.accept(*_RELATIONS):
            code += [*self._sum(), *(apply(name, sign) for name in _RELATIONS[sign.kind])]
        if self._tokens.accept("\\"):
            code[-1].guard = self._tokens.expect(NAME)
        return code

    def _sum(self) -> Code:
        code = self._product()
        while sign := self._tokens.accept(*_SUMS):
            code += [*self._product(), apply(_SUMS[sign.kind], sign)]
        return code

    def _product(self) -> Code:
        code = self._selection()
        while sign := self._tokens.accept(*_PRODUCTS):
            code += [*self._selection(), apply(_PRODUCTS[sign.kind], sign)]
        return code

    def _selection(self) -> Code:
        code: Code = []
        follows: Code = []
        while True:
            prefix = self._tokens.accept("@", *_PREFIXES)
            part = self._primary()
            if prefix and prefix.kind == "@":
                as_link(part)
            elif prefix:
                part.append(apply(_PREFIXES[prefix.kind], prefix))
            while bracket := self._tokens.accept("["):
                with self._nesting.deeper(bracket.place):
                    part[:0] = self.assignment()
                self._tokens.expect("]")
                part.append(apply("FOLLOW", bracket))
            code += part
            if not (word := self._tokens.accept("OF")):
                return code + follows[::-1]
            follows.append(apply("FOLLOW", word))

    def _primary(self) -> Code:
        token = self._tokens.take()
        if token.kind == "(":
            with self._nesting.deeper(token.place):
                code = self.assignment()
            self._tokens.expect(")")
        else:
            code = [_operand(token)]
        while bracket := self._tokens.accept("("):
            with self._nesting.deeper(bracket.place):
                code += self._arguments(token)
        return code

    def _arguments(self, routine: Token) -> Code:
        code: Code = []
        count = 0
        is_over = bool(self._tokens.accept(")"))
        while not is_over:
            if self._tokens.peek().kind in (",", ")"):
                code.append(Instruction(Op.NAME, routine, "UND"))
            else:
                code += self.expression()
                if code[-1].wants != ITSELF:
                    code[-1].wants = count
            count += 1
            is_over = self._tokens.expect(",", ")").kind == ")"
        return [*code, Instruction(Op.CALL, routine, count)]


def _operand(token: Token) -> Instruction:
    if token.kind in (INTEGER, STRING):
        return Instruction(Op.CONSTANT, token, literal(token))
    if token.kind not in TYPE_NAMES:
        raise token.error("expected an expression")
    return Instruction(
        Op.CURRENT_ROUTINE if token.text == "CUR.ROUT" else Op.NAME, token, token.text
    )


def literal(token: Token) -> int | str:
    return int(token.text) if token.kind == INTEGER else token.text
