"""Links a program to a stored rule, by writing the matching procedure that it declares."""

from __future__ import annotations

from leaplang import symbols
from leaplang.check.linking import PREDECLARED
from leaplang.errors import Place
from leaplang.runtime import rules  # noqa: F401 (it declares a routine)
from leaplang.syntax.tokens import Source, Token
from leaplang.types import INTEGER, Type

SCOPE = symbols.Scope(PREDECLARED, None)
SCOPE.symbols["RULE_ROWS"] = symbols.Predeclared("RULE_ROWS", type=Type("procedure", INTEGER))

# One itemvar may be given for two arguments, so a row counts only if all of it stays assigned.
_MODULE = """ENTRY; BEGIN INTERNAL RECURSIVE MATCHING PROCEDURE {name}({formals});
BEGIN LIST row$items; INTEGER row$start, row$end;
row$items := {{{{{arguments}}}}};
row$end := RULE_ROWS("{name}", row$items);
FOR row$start := 0 STEP {width} UNTIL row$end - 1 DO BEGIN
{assignments}
IF {agreements} THEN SUCCEED END;
FAIL END; END"""


class _Generated(Source):
    """An error in it is shown at the EXTERNAL declaration."""

    is_generated = True

    def __init__(self, text: str, declaration: Token) -> None:
        super().__init__(f"rule {declaration.text}", text)
        self._place = declaration.place

    def place(self, offset: int) -> Place:
        return self._place


def source_for_rule(declared: symbols.Procedure, width: int) -> Source:
    """`width` is how many arguments the rule has. The text is to be parsed in `SCOPE`."""
    formals, at = declared.formals, declared.at
    assert at is not None
    are_itemvars = all(
        each.type.kind == "item" and each.by_reference == ("?" in each.qualifiers)
        for each in formals
    )
    if not (declared.is_matching and are_itemvars and len(formals) == width):
        example = ", ".join("xyz"[n] if width < 4 else f"x{n + 1}" for n in range(width))
        raise at.error(
            f"{declared.name} is a stored rule, so declare it as "
            f"EXTERNAL MATCHING PROCEDURE {declared.name}(? ITEMVAR {example})"
        )
    cells = {f"row${n}": f"row$items[row$start + {n}]" for n in range(1, width + 1)}
    marks = ("? " * ("?" in each.qualifiers) for each in formals)
    heading = zip(marks, formals, cells, strict=True)
    text = _MODULE.format(
        name=declared.name,
        formals="; ".join(f"{mark}{each.type}var {name}" for mark, each, name in heading),
        arguments=", ".join(cells),
        width=width,
        assignments=" ".join(f"{name} := {cell};" for name, cell in cells.items()),
        agreements=" AND ".join(f"{name} = {cell}" for name, cell in cells.items()),
    )
    return _Generated(text, at)
