"""Whatever is typed, a system answers with messages. A fault of its own would be raised here."""

import random
import re
from pathlib import Path

import pytest

from tests.classics.running import leap

# A mutant of one of these could run for ever.
LOOPS = re.compile(r"GO ?TO|WHILE|:\s*PRINT|DOWN")


@pytest.mark.parametrize("system", ["vers", "interp700"])
def test_damaged_sessions_end_with_messages(system):
    chance = random.Random(1)
    texts = [p.read_text() for p in sorted((Path(__file__).parent / system).glob("cases/*.in"))]
    sessions = [re.findall(r"\w+|.", t, re.DOTALL) for t in texts if not LOOPS.search(t)]
    statuses = set()
    for _ in range(60):
        words = list(chance.choice(sessions))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(words))
            words[at : at + chance.randint(0, 1)] = chance.sample(words, chance.randint(0, 1))
        done = leap(system, input="".join(words))
        assert done.status == 0 or done.err, "".join(words)
        statuses.add(done.status)
    assert statuses <= {0, 1} and 1 in statuses


@pytest.mark.parametrize("system", ["vers", "interp700"])
def test_bytes_that_are_not_text_are_refused_by_place(system):
    done = leap(system, input=b" \xff\x00\x1b[2J\n")
    assert done.status == 1 and "<stdin>:1:2: " in done.err and "\x1b" not in done.err


SAYS = {"vers": ' PRINT("é")\r\n PRINT("z")\r\n', "interp700": ")ON\r\n'é'\r\n'z'\r\n"}


@pytest.mark.parametrize("system", SAYS)
def test_a_piped_session_is_read_as_it_was_saved_or_else_told_of(system):
    for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
        assert leap(system, input=f"\ufeff{SAYS[system]}".encode(encoding)) == (0, "é\nz\n", "")
    done = leap(system, input=SAYS[system].encode("cp1252"))
    assert done[:2] == (1, "\ufffd\nz\n")
    assert re.match(r"<stdin>:(1:9|2:2): this is not UTF-8", done.err)
