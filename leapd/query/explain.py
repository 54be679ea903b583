"""Shows a plan that has run: each step, its index, and its estimated and actual rows."""

from collections.abc import Iterator, Sequence

from leapd.plurals import counted
from leapd.query.planning.elements import slots_of
from leapd.query.planning.plan import Plan, Step
from leapd.query.rules.fixpoint import Fixpoint
from leapd.query.search import Search
from leaplang.pattern import (
    AssignElement,
    BracketElement,
    CallElement,
    MemberElement,
    NotElement,
    OptionalElement,
    Pattern,
    RuleElement,
    TestElement,
    TripleElement,
)

_HEADINGS = ("step", "element", "index", "estimated", "actual")


def describe_plan(pattern: Pattern, search: Search, rows: int, fixpoint: Fixpoint | None) -> str:
    parts = list(_of_rules(fixpoint)) if fixpoint else []
    total = f"{counted(rows, 'row')}, by {_method(search)}"
    return "\n\n".join([*parts, "\n".join([*_table(pattern, search), total])])


def _of_rules(fixpoint: Fixpoint) -> Iterator[str]:
    """A recursive rule may be planned several times. This shows the plan that did the most."""
    busiest: dict[Pattern, Search] = {}
    for (pattern, *_), search in fixpoint.searches.items():
        busiest[pattern] = max(busiest.get(pattern, search), search, key=_rows_handled)
    for stratum in fixpoint.strata.in_order:
        for name in stratum.widths:
            lines = [f"{name}: {counted(len(fixpoint.tables[name]), 'row')}"]
            if name in stratum.summaries:
                lines[0] += f", by grouping {stratum.summaries[name].source}"
            for clause in stratum.clauses:
                patterns = [clause.pattern, *(step for _, step in clause.steps)]
                for pattern in filter(busiest.get, patterns if clause.relation == name else ()):
                    head = ", ".join(pattern.labels[slot] for slot in pattern.outputs)
                    lines.append(f"  {name}({head}), by {_method(busiest[pattern])}")
                    lines += [f"    {line}" for line in _table(pattern, busiest[pattern])]
            yield "\n".join(lines)


def _rows_handled(search: Search) -> int:
    assert search.counts is not None
    return sum(search.counts[step] for step in search.plan.steps)


def _method(search: Search) -> str:
    return "numpy joins" if search.by_joins else "nested loops"


def _table(pattern: Pattern, search: Search) -> list[str]:
    table = [_HEADINGS, *_lines(pattern.labels, search, search.plan, "", 1)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            f"{cell:{side}{width}}" for cell, side, width in zip(line, "<<<>>", widths, strict=True)
        )
        for line in (table if search.plan.steps else ())
    ]


def _lines(
    labels: Sequence[str], search: Search, plan: Plan, prefix: str, entering: float
) -> Iterator[tuple[str, ...]]:
    assert search.counts is not None
    for number, step in enumerate(plan.steps, 1):
        name, text, fan = f"{prefix}{number}", _text(labels, step), step.fan
        if step in plan.tallies:
            text, fan = f"{text}, counting {labels[step.binds[0]]}", min(fan, 1)
        leaving = min(entering * fan, 1e18)
        yield (
            name,
            text,
            _index(step, search.by_joins),
            f"{leaving:,.0f}",
            f"{search.counts[step]:,}",
        )
        for branch, inner in enumerate(step.inner, 1):
            within = f"{name}.{branch}." if len(step.inner) > 1 else f"{name}."
            yield from _lines(labels, search, inner, within, entering)
        entering = leaving
        if merge := plan.merges.get(step):
            entering = min(entering, merge.rows)
            kept = ", ".join(labels[slot] for slot in merge.slots)
            merged = "count the rows" if merge.is_weighed else "keep one row"
            yield "", f"{merged} for each {kept}" if kept else merged, "", f"{entering:,.0f}", ""


def _text(labels: Sequence[str], step: Step) -> str:
    parts = [labels[slot] for slot in slots_of(step.element)]
    match element := step.element:
        case TripleElement():
            return f"{parts[0]}{element.repeat} OF {parts[1]} IS {parts[2]}"
        case BracketElement():
            return f"{parts[0]} = [{parts[1]} OF {parts[2]} IS {parts[3]}]"
        case MemberElement():
            return f"{parts[0]} IN {{{', '.join(parts[1:])}}}"
        case TestElement():
            return " ".join(element.text.split())
        case AssignElement():
            return f"{parts[0]} := {element.formula.text}"
        case OptionalElement():
            return "OPTIONAL"
        case RuleElement():
            return f"{element.relation}({', '.join(parts)})"
        case CallElement():
            return f"{element.name}({', '.join(parts)})"
    return "NOT" if isinstance(element, NotElement) else "OR"


def _index(step: Step, by_joins: bool) -> str:
    element = step.element
    if step.equality is not None and by_joins:
        return "hash of equal values"
    if isinstance(element, BracketElement) and element.item in step.known:
        return "item"
    if not isinstance(element, TripleElement | BracketElement):
        return ""
    places = {"attribute": element.attribute, "object": element.object, "value": element.value}
    return ", ".join(part for part, slot in places.items() if slot in step.known) or "all triples"
