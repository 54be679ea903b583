"""Generates a program in the shape of the TeX of 1978: six modules, heavy with macros.

Its nodes are words of one array. Macros take fields out of them and put fields in, and conditional
compilation picks the shortest way for each field. Every module reads the same header.
"""

from __future__ import annotations

from random import Random

LINES = 8400
MAIN = "system.sai"
_MODULES = {"syntax": 0.2, "semantics": 0.4, "output": 0.1, "extensions": 0.05, "tables": 0.15}
_FIELDS = {
    "link": (15, 0),
    "info": (21, 15),
    "kind": (5, 31),
    "weight": (16, 15),
    "font": (5, 22),
    "letter": (7, 15),
    "level": (4, 27),
}
_CODES, _GLOBALS = 120, 60
_LOCALS = ("p", "q", "r", "s", "t", "k")

_MACROS = """REQUIRE "⊂⊃⊂⊃" DELIMITERS;
DEFINE # = ⊂; COMMENT⊃;
DEFINE thru = ⊂STEP 1 UNTIL⊃, wordsize = 36, memsize = 1023, tracing = FALSE;
DEFINE mask(size) = ⊂(2↑size - 1)⊃, hole(size) = ⊂(-(2↑size))⊃;
DEFINE part(size, shift, x) = ⊂IFC shift = 0 THENC ((x) LAND mask(size))
  ELSEC IFC size + shift ≥ wordsize THENC ((x) LSH -shift)
  ELSEC (((x) LSH -shift) LAND mask(size)) ENDC ENDC⊃ # takes a field out of a word;
DEFINE setpart(size, shift, x, y) = ⊂IFC shift = 0 THENC x ← (x LAND hole(size)) + (y)
  ELSEC x ← (((x ROT -shift) LAND hole(size)) + (y)) ROT shift ENDC⊃ # puts one in;
DEFINE node(p) = ⊂(p LAND memsize)⊃;
DEFINE take(p) = ⊂BEGIN p ← avail; avail ← node(avail + 1); mem[p] ← 0 END⊃;
DEFINE trace(x) = ⊂IFC tracing THENC PRINT(x, " ") ENDC⊃;
"""


def _header() -> list[str]:
    lines = _MACROS.splitlines()
    for name, (size, shift) in _FIELDS.items():
        where = f"{name}size, {name}shift, mem[p]"
        lines += [
            f"DEFINE {name}size = {size}, {name}shift = {shift} # where the {name} of a node is;",
            f"DEFINE {name}(p) = ⊂part({where})⊃;",
            f"DEFINE set{name}(p, y) = ⊂setpart({where}, y)⊃;",
        ]
    lines += [f"DEFINE code{n} = {n % 16} # the number of a command;" for n in range(_CODES)]
    lines += [f"EXTERNAL INTEGER state{n} # shared by the modules;" for n in range(_GLOBALS)]
    return [*lines, "EXTERNAL INTEGER avail;", "EXTERNAL SAFE INTEGER ARRAY mem[0:memsize];"]


class _Writer:
    def __init__(self) -> None:
        self._random = Random(1978)
        self._pick = self._random.choice

    def _pointer(self) -> str:
        variable = self._pick(_LOCALS[:-1])
        if self._random.random() < 0.8:
            return variable
        return f"node({variable} + {self._random.randrange(1, 9)})"

    def _field(self) -> str:
        return f"{self._pick(list(_FIELDS))}({self._pointer()})"

    def _code(self) -> str:
        return f"code{self._random.randrange(_CODES)}"

    def _simple(self) -> str:
        variable, state = self._pick(_LOCALS[:-1]), f"state{self._random.randrange(_GLOBALS)}"
        return self._pick(
            [
                f"{variable} ← node({self._field()})",
                f"{state} ← {self._field()} + {self._code()}",
                f"set{self._pick(list(_FIELDS))}({self._pointer()}, {self._code()})",
                f"{state} ← {state} + {variable}",
                f"{variable} ← {self._pick(_LOCALS[:-1])}",
                f"take({variable})",
                f"trace({self._field()})",
            ]
        )

    def _statement(self) -> list[str]:
        simple = self._simple
        return self._pick(
            [
                [f"{simple()};"],
                [f"{simple()} # and so the list stays in order;"],
                [f"IF {self._field()} = {self._code()} THEN {simple()}", f"ELSE {simple()};"],
                ["FOR k ← 1 thru 3 DO", f"  BEGIN {simple()};", f"  {simple()}", "  END;"],
                [
                    "CASE p LAND 3 OF BEGIN",
                    f"  [0] {simple()};",
                    f"  [1] [2] {simple()};",
                    "  ELSE END;",
                ],
                [f"IF {self._field()} > {self._code()} THEN GO TO finish;"],
                [
                    "COMMENT The next step looks at a node, and decides",
                    "  what is to become of it;",
                ],
            ]
        )

    def procedures(self, module: str, length: int) -> list[str]:
        """That many lines, of which the last procedure calls all the others."""
        lines: list[str] = []
        calls: list[str] = []
        while len(lines) + len(calls) < length - 70:
            calls.append(f"  {module}{len(calls)}({len(calls)});")
            lines += [
                f"PROCEDURE {module}{len(calls) - 1}(INTEGER p) # works on the list at p;",
                f"BEGIN INTEGER {', '.join(_LOCALS[1:])}; LABEL finish;",
            ]
            for _ in range(self._random.randrange(4, 16)):
                lines += [f"  {line}" for line in self._statement()]
            lines += ["finish: END;", ""]
        lines += [f"INTERNAL PROCEDURE {module}; BEGIN", *calls, "END;"]
        return lines + [""] * (length - len(lines))


def files() -> dict[str, str]:
    """The text of each file, by its name. The program, `MAIN`, prints a checksum of its nodes."""
    writer, header = _Writer(), _header()
    start = ["BEGIN", 'REQUIRE "header" SOURCE_FILE;']
    found = {"header.sai": header}
    for name, share in _MODULES.items():
        found[f"{name}.sai"] = [
            "ENTRY;",
            *start,
            *writer.procedures(name, int(LINES * share)),
            "END",
        ]
    start += [f'REQUIRE "{name}" LOAD_MODULE; EXTERNAL PROCEDURE {name};' for name in _MODULES]
    start += [f"INTERNAL INTEGER state{n};" for n in range(_GLOBALS)]
    start += ["INTERNAL INTEGER avail; INTERNAL SAFE INTEGER ARRAY mem[0:memsize];"]
    end = [
        "INTEGER k, sum;",
        f"{'; '.join(_MODULES)}; system;",
        "FOR k ← 0 thru memsize DO sum ← (sum ROT 1) XOR mem[k];",
        "PRINT(sum)",
        "END",
    ]
    rest = LINES - sum(map(len, (*found.values(), start, end)))
    found[MAIN] = [*start, *writer.procedures("system", rest), *end]
    return {name: "\n".join(lines) + "\n" for name, lines in found.items()}
