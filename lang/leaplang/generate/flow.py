"""Decides which statements of a function can be written as Python's own if, while and for.

Python has no GO TO, breaks out of one loop only, and nests at most 20. So a statement that holds
the target of any other jump, or too many loops, is flattened: cut into numbered segments that one
loop around the whole function picks among. What is inside it may still be written plainly.
"""

from __future__ import annotations

from leaplang import checked
from leaplang.checked import Statement, Target
from leaplang.pausing import pause

_MOST_NESTED_LOOPS = 14


def bodies(statement: Statement) -> list[list[Statement]]:
    match statement:
        case checked.If():
            return [*(body for _, body in statement.arms), statement.otherwise]
        case checked.Loop():
            return [statement.body, statement.step]
        case checked.Repeat() | checked.Guarded():
            return [statement.body]
    return []


class Flow:
    def __init__(self, body: list[Statement]) -> None:
        self.depths: dict[Target, int] = {}
        """For each target in the function, how many exits are pending there."""
        self.distant: set[Target] = set()
        """The targets that `break` and `continue` do not suffice for."""
        self.flattened: set[Statement] = set()
        self.has_exits = False
        self._survey(body, None, 0)
        self.distant &= self.depths.keys()
        self.is_entered_from_afar = any(target.is_far for target in self.distant)
        self.has_exits |= self.is_entered_from_afar
        self.needs_segments, _ = self._flatten(body)

    def _survey(self, body: list[Statement], loop: checked.Repeat | None, depth: int) -> None:
        for statement in body:
            pause()
            inner_loop, inner_depth = loop, depth
            match statement:
                case checked.Mark():
                    self.depths[statement.target] = depth
                    if statement.target.is_far:
                        self.distant.add(statement.target)
                case checked.Jump():
                    if loop is None or statement.target not in (loop.next, loop.exit):
                        self.distant.add(statement.target)
                case checked.Repeat():
                    self.depths[statement.next] = self.depths[statement.exit] = depth
                    inner_loop = statement
                case checked.Guarded():
                    self.has_exits = True
                    inner_depth += len(statement.functions)
            for inner in bodies(statement):
                self._survey(inner, inner_loop, inner_depth)

    def _flatten(self, body: list[Statement]) -> tuple[bool, int]:
        """Whether these statements need segments, and how deep their loops go."""
        needs_segments, deepest = False, 0
        for statement in body:
            pause()
            results = [self._flatten(inner) for inner in bodies(statement)]
            is_flat = any(flat for flat, _ in results)
            height = max((height for _, height in results), default=0)
            if isinstance(statement, checked.Repeat):
                height += 1
                is_flat |= statement.next in self.distant or height > _MOST_NESTED_LOOPS
                needs_segments |= statement.exit in self.distant
            elif isinstance(statement, checked.Mark):
                needs_segments |= statement.target in self.distant
            if is_flat:
                self.flattened.add(statement)
            needs_segments |= is_flat
            deepest = max(deepest, height)
        return needs_segments, deepest
