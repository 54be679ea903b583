"""The list of facts about the public interface, and the rule by which it may change.

A line is `subject: statement`. Almost every statement says that something works, so it must stay
true. One that starts with `requires` is a demand on the caller, so the opposite holds: it may be
dropped, and a subject that is already listed may not gain one.
"""

from pathlib import Path
from typing import NamedTuple

LIST = Path(__file__).with_name("promised.txt")
EXTEND = ".venv/bin/python -m tests.promise.extend"


class Fact(NamedTuple):
    subject: str
    statement: str

    def __str__(self):
        return f"{self.subject}: {self.statement}"

    @property
    def is_demand(self):
        return self.statement.startswith("requires ")


def read(path=LIST):
    lines = path.read_text(encoding="utf-8").splitlines()
    return [Fact(*line.split(": ", 1)) for line in lines if line and not line.startswith("#")]


def breaks(promised, current):
    """A message for each difference that could break a program written against `promised`."""
    before, now = set(promised), set(current)
    listed = {fact.subject for fact in promised}
    lost = [fact for fact in promised if fact not in now and not fact.is_demand]
    demanded = [f for f in current if f not in before and f.is_demand and f.subject in listed]
    return [f"no longer true: {fact}" for fact in lost] + [
        f"a new demand on old callers: {fact}" for fact in demanded
    ]


def unlisted(promised, current):
    before = set(promised)
    return [fact for fact in dict.fromkeys(current) if fact not in before]


def append_new(current, path=LIST):
    """Appends the unlisted facts and returns them. Raises SystemExit if a listed one is broken."""
    promised = read(path)
    if broken := breaks(promised, current):
        raise SystemExit("\n".join(["nothing was added, since the promise is broken:", *broken]))
    new = unlisted(promised, current)
    with path.open("a", encoding="utf-8") as file:
        file.writelines(f"{fact}\n" for fact in new)
    return new
