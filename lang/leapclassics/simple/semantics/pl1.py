"""The PL/I procedure that the report's constructor writes."""

from collections.abc import Iterator

from leapclassics.simple.semantics.reading import Semantics


def pl1_lines(semantics: Semantics) -> Iterator[str]:
    yield f"{semantics.name}: PROC (N, VS, J, K, ANS, ERROR);"
    yield "      DCL (N, J, K, ANS) FIXED BIN,"
    yield "            VS(0:50) CHAR(400)VAR,"
    yield "            ERROR BIT (1);"
    yield from semantics.declarations.lines()
    for number, block in semantics.blocks.items():
        yield f"IF N={number} THEN"
        yield f"L{number}:      DO; /*PRODUCTION NUMBER {number}*/"
        yield from block.lines()
        yield "          RETURN;"
        yield f"          END L{number};"
    yield f"END {semantics.name};"
