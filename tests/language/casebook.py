"""The programs in cases/, each with what SAIL 8.1 printed for it under emulation.

NAME.in is its input and NAME.flags its options. NAME.err has the line at which it must fail.
"""

from pathlib import Path
from typing import NamedTuple

from leapclient import CompileError, RunError

NEEDS_PDP10 = {
    "algol/swap-and-assignment-expressions": (
        "it expects the string for the integer 193 to have 7 bits, as only --pdp10 makes it"
    ),
}
"""The cases that are run with --pdp10 though they have no such flag, and why."""


class Case(NamedTuple):
    name: str
    source: str
    input: str
    pdp10: bool
    output: str
    error_line: int | None

    @property
    def expected(self):
        return self.output.rstrip("\n"), self.error_line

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

    name = f"{path.parent.name}/{path.stem}"
    return Case(
        name,
        text(".sai"),
        text(".in"),
        "--pdp10" in text(".flags") or name in NEEDS_PDP10,
        text(".out"),
        int(text(".err")) if text(".err") else None,
    )


CASES = [_load(path) for path in sorted(Path(__file__).with_name("cases").glob("*/*.sai"))]
