"""Answers a small query that is asked again and again, without planning it each time.

For a few probes, binding and planning cost several times the search. A shortcut is the last plan
as one generated function, from parameters to cells. It declines whatever is out of the ordinary,
such as an unknown name or a parameter that gives more work than planned, and then the query goes
the usual way. Nothing that a user wrote gets into the code: only slot numbers do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from leapd.query import search
from leapd.query.answer import Answer
from leapd.query.planning.elements import slots_of
from leapd.query.planning.names import is_in_triple
from leapd.query.planning.plan import Plan, Step
from leapd.query.running.loops import DEEPEST, compiled_function
from leapd.store.editing import naming
from leapd.store.model.identity import key_of
from leapd.store.store import Store
from leapd.store.views.view import View
from leaplang.pattern import Query, TripleElement

if TYPE_CHECKING:
    from leapd.query.pages import Page
    from leapd.query.segments.orders import Orders

_KEPT = 1024
_SPARE_PROBES = 32
_MOST_DOUBT = 64
_DOUBT_FOR_DECLINING = 4
RESTS = 512
"""How many times a text goes the usual way after too much doubt. Then it has a new start."""


class Shortcut:
    __slots__ = ("columns", "doubt", "has_declined", "page", "run")

    def __init__(self, columns: tuple[str, ...]) -> None:
        self.columns = columns
        self.run: Callable[[View, Mapping[str, Any]], list[int] | None] | None = None
        self.page: Page | None = None
        self.doubt = 0
        """Grows when it declines, and fades when it does not."""
        self.has_declined = False
        """Since it was made. It may also be passed over, as when the engine is busy."""


class Shortcuts:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._by_text: dict[str, Shortcut] = {}
        self._orders: Orders | None = None
        """Made with the first page, so that a process which asks for none imports less."""

    @property
    def size_in_bytes(self) -> int:
        return 0 if self._orders is None else self._orders.size_in_bytes

    def answer(self, view: View, text: str, parameters: Mapping[str, Any]) -> list[Any] | None:
        """The whole result as one part, or None."""
        shortcut = self._by_text.get(text)
        if shortcut is None:
            return None
        try:
            if shortcut.run is not None:
                items = shortcut.run(view, parameters)
                cells = items and naming.values_at_once(view, items)
            else:
                cells = None if shortcut.page is None else shortcut.page.cells(view, parameters)
        except naming.MustPause:
            return None
        if cells is None:
            return None
        if shortcut.doubt:
            shortcut.doubt -= 1
        columns = shortcut.columns
        return [columns, [], len(cells) // len(columns), cells, None]

    def note_decline(self, text: str) -> None:
        """Call this when `answer` gave nothing that could be used."""
        if (shortcut := self._by_text.get(text)) is not None:
            shortcut.has_declined = True

    def learn(self, text: str, query: Query, answer: Answer) -> None:
        """From a query that went the usual way. One that is asked only once gets no code."""
        shortcut = self._by_text.get(text)
        if shortcut is None:
            if len(self._by_text) >= _KEPT:
                self._by_text.clear()
            self._by_text[text] = Shortcut(tuple(answer.columns))
            return
        if (shortcut.run or shortcut.page) and not shortcut.has_declined:
            return
        shortcut.has_declined = False
        if shortcut.doubt > _MOST_DOUBT:
            shortcut.run = shortcut.page = None
            shortcut.doubt = 0 if shortcut.doubt > _MOST_DOUBT + RESTS else shortcut.doubt + 1
        elif (plan := answer.plan_of_few_probes()) is not None and _suits(query, plan):
            shortcut.doubt += _DOUBT_FOR_DECLINING
            shortcut.run = _generate(query, plan)
        elif query.order or query.is_grouped or len(query.pattern.elements) > 1:
            from leapd.query.pages import page_for
            from leapd.query.segments.orders import Orders

            self._orders = self._orders or Orders(self._store)
            shortcut.doubt += _DOUBT_FOR_DECLINING
            shortcut.page = page_for(answer, self._orders) or shortcut.page


def _suits(query: Query, plan: Plan) -> bool:
    # Nothing tells a shortcut that a stored rule has changed.
    if query.relations:
        return False
    if plan.repeats or len(plan.steps) > DEEPEST or not all(map(_is_probe, plan.steps)):
        return False
    # A plan that starts elsewhere was made for a common value, and would wrong a rare one.
    parameters = {slot for slot in plan.given if query.slots[slot].kind == "parameter"}
    return not parameters or not parameters.isdisjoint(plan.steps[0].known)


def _is_probe(step: Step) -> bool:
    element = step.element
    if not isinstance(element, TripleElement) or element.repeat:
        return False
    unknown = [slot for slot in slots_of(element) if slot not in step.known]
    return element.attribute in step.known and len(unknown) == len(step.binds) < 2


def _generate(query: Query, plan: Plan) -> Callable[..., list[int] | None]:
    slots = sorted(plan.given)
    sources = [query.slots[slot] for slot in slots]
    wanted = len({source.value for source in sources if source.kind == "parameter"})
    lines = [f"if len(parameters) != {wanted}: return", "find = view.find"]
    for slot, source in zip(slots, sources, strict=True):
        if source.kind == "parameter":
            lines.append(f"value = parameters.get(given{slot})")
            lines.append("if type(value) is not str and type(value) is not int: return")
            lines.append(f"v{slot} = find(value)")
        else:
            lines.append(f"v{slot} = find(given{slot})")
        lines.append(f"if not v{slot}: return")
    lines += ["cells = []", "left = allowance"]
    # Where nothing matches, a bare name may be out of use, and so stand for one of another case.
    parts = (each for step in plan.steps for each in enumerate(slots_of(step.element)))
    bare = ((part, slot) for part, slot in parts if query.slots[slot].kind == "name")
    used = "".join(f"in_use(view, v{slot}, {part}) and " for part, slot in bare)
    empty = f"[] if {used}True else None"
    depth = 0
    for step in plan.steps:
        attribute, object_, value = (f"v{slot}" for slot in slots_of(step.element))
        indent = "    " * depth
        if not step.binds:
            leave = "continue" if depth else f"return {empty}"
            lines.append(f"{indent}if not view.has({attribute}, {object_}, {value}): {leave}")
            continue
        new = f"v{step.binds[0]}"
        probe = (
            f"values({attribute}, {object_}" if new == value else f"objects({attribute}, {value}"
        )
        lines += [
            f"{indent}found = view.{probe}, left)",
            f"{indent}left -= len(found)",
            f"{indent}if left < 0: return",
            f"{indent}for {new} in found:",
        ]
        depth += 1
    outputs = "".join(f"v{slot}, " for slot in plan.outputs)
    lines += [f"{'    ' * depth}cells += {outputs}", f"return cells or ({empty})"]
    names = "".join(f", given{slot}" for slot in slots)
    body = "".join(f"        {line}\n" for line in lines)
    heading = f"def run(in_use, allowance{names}):\n    def answer(view, parameters):\n"
    source_text = f"{heading}{body}    return answer"
    given = [key_of(source.value) for source in sources]  # type: ignore[arg-type]
    make: Callable[..., Callable[..., list[int] | None]] = compiled_function(source_text)
    return make(is_in_triple, _allowance(query, plan), *given)


def _allowance(query: Query, plan: Plan) -> int:
    """With one place to start from, no other order can be much better, however much work it is."""
    ends = (slot for step in plan.steps for slot in slots_of(step.element)[1:])
    starts = {query.slots[slot].value for slot in ends if slot in plan.given}
    return search.JOINS_FROM if len(starts) == 1 else int(2 * plan.work) + _SPARE_PROBES
