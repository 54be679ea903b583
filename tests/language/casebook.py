"""The programs in cases/, each with what SAIL 8.1 printed for it under emulation.

NAME.in is its input and NAME.flags its options. NAME.err has the line at which it must fail.
"""

from pathlib import Path
from typing import NamedTuple

from leapclient import CompileError, RunError

DEPARTURES = {
    "algol/swap-and-assignment-expressions": (
        "the string for the integer 193 has 7 bits only with --pdp10, which this case lacks",
        {"65 A 193": "193 Á 193"},
    ),
    "algol/value-and-reference-parameters": (
        "8.1 adds a stale copy of X after its alias Y has changed; by section 3.2 of the manual, "
        "every use of a reference parameter goes to the variable",
        {"k=55": "k=100", " 28.00": " 50.50"},
    ),
    "contexts/context-elements-are-variables": (
        "8.1 loses what a procedure stores in a context element that was passed by reference; "
        "section 6.3 of the manual makes such an element a variable like any other",
        {"restored 11": "restored 33", "difference 89": "difference 67"},
    ),
}
"""The cases where leapd does not print what 8.1 did: why, and what it prints in place of what."""


class Case(NamedTuple):
    name: str
    source: str
    input: str
    pdp10: bool
    output: str
    error_line: int | None

    @property
    def expected(self):
        output = self.output.rstrip("\n")
        _, changes = DEPARTURES.get(self.name, ("", {}))
        for theirs, ours in changes.items():
            output = output.replace(theirs, ours)
        return output, self.error_line

    def outcome(self, db):
        """What to compare with `expected`. The database needs an empty folder for files."""
        printed, line = [], None
        try:
            db.run(self.source, self.input, pdp10=self.pdp10, on_output=printed.append)
        except (CompileError, RunError) as error:
            if self.error_line is None:
                raise
            line = error.line
        return "".join(printed).rstrip("\n"), line


def _load(path):
    def text(suffix):
        file = path.with_suffix(suffix)
        return file.read_text(encoding="utf-8") if file.exists() else ""

    return Case(
        f"{path.parent.name}/{path.stem}",
        text(".sai"),
        text(".in"),
        "--pdp10" in text(".flags"),
        text(".out"),
        int(text(".err")) if text(".err") else None,
    )


CASES = [_load(path) for path in sorted(Path(__file__).with_name("cases").glob("*/*.sai"))]
