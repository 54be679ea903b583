"""An expression that is evaluated after each statement, to see whether it has changed.

That notices every way of changing a variable: through a reference, by PUT, in another process.
"""

from __future__ import annotations

from leapclient.errors import RunError
from leapd.jobs.debugging.evaluating import Evaluator
from leaplang.debugging.run import Frame
from leaplang.debugging.values import frozen, subscripts_of
from leaplang.runtime.probes import Activation
from leaplang.runtime.values import Array
from leaplang.symbols import Scope


class Watch:
    def __init__(self, expression: str, frame: Frame, evaluator: Evaluator) -> None:
        self.expression = expression
        scope, activation = frame.site.scope, frame.activation
        self._home: tuple[Evaluator, Scope, Activation] | None = evaluator, scope, activation
        value = evaluator.value(expression, scope, activation)
        self._frozen, self.text = frozen(value[1]), evaluator.text_of(value)

    def release(self) -> None:
        """The run is over, and its variables must not be kept."""
        self._home = self._frozen = None

    def change(self) -> str | None:
        """Describes what has changed since the last call, if anything has."""
        if self._home is None:
            return None
        evaluator, scope, activation = self._home
        try:
            type_, value = evaluator.value(self.expression, scope, activation)
        except RunError:
            # For now it has no value, like an element whose subscript is out of bounds.
            return None
        before, self._frozen = self._frozen, frozen(value)
        if before == self._frozen:
            return None
        earlier, self.text = self.text, evaluator.text_of((type_, value))
        if isinstance(value, Array) and isinstance(before, list) and type_.inner.is_algebraic:
            pairs = enumerate(zip(before, value.cells, strict=False))
            changed = [offset for offset, (old, new) in pairs if old != new]
            if len(changed) == 1:
                old, new = (
                    evaluator.text_of((type_.inner, cells[changed[0]]))
                    for cells in (before, value.cells)
                )
                return f"{self.expression}{subscripts_of(value, changed[0])} = {new}, was {old}"
        return f"{self.expression} = {self.text}, was {earlier}"
