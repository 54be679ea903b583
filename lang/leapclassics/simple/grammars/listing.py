"""The analyser's listing, in sections."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

from leapclassics.simple.grammars.analysis import Analysis


def listing(analysis: Analysis, sections: Collection[str]) -> Iterator[str]:
    for name, section in SECTIONS.items():
        if name in sections:
            yield from section(analysis)
    yield f"{'' if analysis.violations else 'NO '}PRECEDENCE VIOLATIONS OCCURRED"


def _line(*fields: object) -> str:
    return " ".join(map(str, fields))


def _productions(analysis: Analysis) -> Iterator[str]:
    yield "PRODUCTIONS"
    for number, left, right, has_semantics in analysis.grammar.productions:
        yield _line(number, left, "::=", *right, *([] if has_semantics else ["*NO-SEMANTICS*"]))


def _symbols(analysis: Analysis) -> list[str]:
    lines = [_line(*each) for each in enumerate(analysis.grammar.symbols, 1)]
    count = len(analysis.grammar.nonbasic)
    return ["NON-BASIC SYMBOLS", *lines[:count], "BASIC SYMBOLS", *lines[count:]]


def _tables(analysis: Analysis) -> Iterator[str]:
    """PRTB has the productions by their first symbols, and a 0 before and after each group."""
    productions = analysis.grammar.productions
    numbers = {symbol: number for number, symbol in enumerate(analysis.grammar.symbols, 1)}
    groups: defaultdict[str, list[int]] = defaultdict(list)
    for number, left, (first, *rest), has_semantics in productions:
        code = number if has_semantics else number + len(productions)
        groups[first] += [*(numbers[each] for each in rest), -code, numbers[left]]
    yield "KEY AND PRTB"
    last_zero = 0
    for symbol, number in numbers.items():
        entries = groups[symbol]
        yield _line(number, last_zero + bool(entries), ":", *entries)
        last_zero += len(entries) + bool(entries)


def _sets(analysis: Analysis) -> Iterator[str]:
    for side, sets in (("RIGHT", analysis.rightmost), ("LEFT", analysis.leftmost)):
        yield f"{side} SYMBOL SETS"
        yield from (_line(symbol, "=", *members) for symbol, members in sets.items())


def _matrix(analysis: Analysis) -> Iterator[str]:
    symbols = analysis.grammar.symbols
    signs = {pair: "!" if len(of) > 1 else "".join(of) for pair, of in analysis.relations.items()}
    yield "PRECEDENCE MATRIX"
    for row in symbols:
        yield _line("".join(signs.get((row, column), ".") for column in symbols), row)


SECTIONS: dict[str, Callable[[Analysis], Iterable[str]]] = {
    "productions": _productions,
    "symbols": _symbols,
    "tables": _tables,
    "sets": _sets,
    "matrix": _matrix,
    "violations": lambda analysis: analysis.violations,
}
