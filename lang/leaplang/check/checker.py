"""The recursion of the checker, as an interface.

Expressions nest, so the rule for a call or a subscript must check the expressions inside it.
`Expressions` chooses the rule and passes itself in as a `Checker`, so no rule imports it.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import Protocol

from leaplang.check.state import State
from leaplang.checked import Expression, Location
from leaplang.syntax.tree import Node
from leaplang.types import Type


class Checker(Protocol):
    """Each method raises CompileError if the node is not what it asks for."""

    state: State

    def value(self, node: Node) -> Expression:
        """The checked expression, with the type that it has by itself."""

    def typed(self, node: Node, type_: Type) -> Expression:
        """The checked expression, converted to a type."""

    def constant(self, node: Node, type_: Type | None = None) -> int | float | str:
        """The value of an expression that must be known at compile time."""

    def location(self, node: Node, value: Expression | None = None) -> Location:
        """The variable that the node names. Pass `value` if the node is already checked."""

    def operand(self, node: Node, steps: list[Expression]) -> tuple[Node, Expression]:
        """For where a variable is wanted: an assignment is made by the steps, and gives its target.

        Any other node comes back as it is, with its value.
        """

    def measuring(self, whole: Expression) -> AbstractContextManager[None]:
        """Within this block, ∞ is the length of `whole`."""
