"""Reads the body of a segment into its graph."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TypeVar

from leapclassics.simplt.compiling.expressions import Expressions
from leapclassics.simplt.compiling.tokens import NAME, Token, Tokens
from leapclassics.simplt.models import Model
from leapclassics.simplt.nodes import (
    INTEGER,
    NO_LABEL,
    Block,
    End,
    Expression,
    Label,
    Node,
    Operation,
    Segment,
    Variable,
)

N = TypeVar("N", bound=Node)
_BEGINNINGS = (NAME, "CALL", "RETURN", "ABORT", "EXIT", "IF", "WHILE", "CASE")


class Body:
    def __init__(
        self,
        tokens: Tokens,
        model: Model,
        segment: Segment,
        names: Mapping[str, Variable | Segment],
    ) -> None:
        self._tokens = tokens
        self._model = model
        self._segment = segment
        self._expressions = Expressions(tokens, names)
        self._loops: list[str] = []
        self._returns: list[Operation] = []
        self._in_text_order: list[Node] = []
        self._ends: list[End] = []

    def read(self) -> Iterator[Node]:
        """Fills the segment's graph. Gives the nodes that get numbers, in the order of those."""
        segment = self._segment
        self._statements(segment)
        if not self._model.has_escapes:
            self._check_returns()
        if len(segment.nodes) == 1 and isinstance(only := segment.nodes[0], Block):
            segment.nodes, segment.arcs = only.nodes, only.arcs
            segment.attributes |= only.attributes
            self._in_text_order.remove(only)
        return chain(self._in_text_order, sorted(self._ends, key=lambda end: end.offset))

    def _check_returns(self) -> None:
        segment = self._segment
        for each in self._returns:
            if each is not segment.nodes[-1]:
                problem = "without the model escapes, RETURN must be a segment's last statement"
                raise self._tokens.error_at(each.offset, problem)
        if segment.result and not self._returns:
            raise self._tokens.error_at(segment.offset, f"{segment.name} must end with RETURN")

    def _numbered(self, node: N) -> N:
        self._in_text_order.append(node)
        return node

    def _operation(self, token: Token, operator: str, *operands: Expression) -> Operation:
        """Its last operand is the expression that is tested, assigned or returned."""
        operation = self._numbered(Operation(token.offset, operator, list(operands)))
        if operands and isinstance(operands[-1], Operation):
            self._numbered(operands[-1])
        return operation

    def _statements(self, block: Block) -> None:
        tokens = self._tokens
        while tokens.peek().kind in _BEGINNINGS or self._is_at_loop_label():
            block.append(self._statement())
        if not block.nodes:
            raise tokens.unexpected("a statement")

    def _is_at_loop_label(self) -> bool:
        return (self._tokens.peek().kind, self._tokens.peek(1).kind) == ("\\", NAME)

    def _statement(self) -> Node:
        tokens = self._tokens
        token = tokens.peek()
        if token.kind in ("\\", "EXIT", "ABORT") and not self._model.has_escapes:
            what = "a label" if token.kind == "\\" else token.kind
            raise tokens.error(token, f"{what} needs the model escapes")
        if token.kind == NAME:
            target = self._expressions.target()
            tokens.expect(":=")
            return self._operation(token, "assign", target, self._expressions.typed(target.type))
        if tokens.accept("CALL"):
            return self._numbered(self._expressions.call())
        if tokens.accept("ABORT"):
            return self._operation(token, "abort")
        if tokens.accept("EXIT"):
            return self._exit(token)
        if tokens.accept("RETURN"):
            self._returns.append(self._return(token))
            return self._returns[-1]
        block = self._numbered(Block(token.offset))
        with tokens.deeper(token):
            {"IF": self._if, "CASE": self._case}.get(token.kind, self._while)(block)
        if not tokens.accept("END"):
            line = tokens.source.place(token.offset).line
            raise tokens.unexpected(f"a statement, or the END for line {line}")
        return block

    def _exit(self, token: Token) -> Operation:
        tokens, label = self._tokens, NO_LABEL
        if tokens.accept("("):
            name = tokens.expect(NAME)
            tokens.expect(")")
            if (label := name.text) not in self._loops:
                raise tokens.error(name, f"no loop around this EXIT has the label {label}")
        if not self._loops:
            raise tokens.error(token, "there is no loop around this EXIT")
        operation = self._operation(token, "exit")
        operation.attributes["designator"] = label
        return operation

    def _return(self, token: Token) -> Operation:
        tokens, result = self._tokens, self._segment.result
        if bool(tokens.accept("(")) != bool(result):
            problem = "a function must return a value" if result else "a procedure has no value"
            raise tokens.error(token, problem)
        if not result:
            return self._operation(token, "return")
        value = self._expressions.typed(result.type)
        tokens.expect(")")
        return self._operation(token, "freturn", value)

    def _if(self, block: Block) -> None:
        self._test(block, "IF", "convert", "THEN")
        self._branch(block, [1])
        self._otherwise(block, 0)

    def _while(self, block: Block) -> None:
        tokens, label = self._tokens, NO_LABEL
        if tokens.accept("\\"):
            name = tokens.expect(NAME)
            tokens.expect("\\")
            if (label := name.text) in self._loops:
                raise tokens.error(name, f"a loop around this one has the label {label} too")
        if self._model.has_escapes:
            block.attributes |= {"stmttype": "while", "label": label}
        self._test(block, "WHILE", "convert", "DO")
        self._loops.append(label)
        block.join(self._branch(block, [1]), None, block.nodes[0])
        self._loops.pop()
        self._end(block, 0)

    def _case(self, block: Block) -> None:
        tokens = self._tokens
        self._test(block, "CASE", "calculate", "OF")
        used: set[int] = set()
        while not used or tokens.peek().kind == "\\":
            labels: list[Label] = []
            while not labels or (tokens.peek().kind == "\\" and not self._is_at_loop_label()):
                token = tokens.expect("\\")
                if (label := tokens.signed_integer()) in used:
                    raise tokens.error(token, f"this CASE has the label {label} already")
                tokens.expect("\\")
                used.add(label)
                labels.append(label)
            self._branch(block, labels)
        self._otherwise(block, "else")

    def _test(self, block: Block, before: str, operator: str, after: str) -> None:
        self._tokens.expect(before)
        first = self._tokens.peek()
        block.nodes.append(self._operation(first, operator, self._expressions.typed(INTEGER)))
        self._tokens.expect(after)

    def _branch(self, block: Block, labels: list[Label]) -> Block:
        branch = self._numbered(Block(self._tokens.peek().offset))
        self._statements(branch)
        block.nodes.append(branch)
        for label in labels:
            block.join(block.nodes[0], label, branch)
        return branch

    def _otherwise(self, block: Block, label: Label) -> None:
        if self._tokens.accept("ELSE"):
            self._branch(block, [label])
        else:
            self._end(block, label)

    def _end(self, block: Block, label: Label) -> None:
        self._ends.append(end := End(block.offset))
        block.nodes.append(end)
        block.join(block.nodes[0], label, end)
