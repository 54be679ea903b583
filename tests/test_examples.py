import subprocess
import sys
from pathlib import Path

from tests.daemons import clean_environment, leap

EXAMPLES = Path(__file__).parents[1] / "examples"


def output_of(script, *arguments):
    command = [sys.executable, EXAMPLES / script, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


def test_the_demo_loads_asks_and_reacts():
    lines = output_of("demo/demo.py")
    assert {"Bo  Mocha", "Assam     3", "adviser: Di might like {Sencha}"} < set(lines)
    assert lines[-1] == "offer_voucher: {'drink': 'Mocha', 'p': 9, 'who': 'Di'}"


def test_the_order_pipeline_handles_each_order_once(daemon):
    lines = output_of("orders/orders.py", daemon.directory)
    assert sum("payment failed" in line for line in lines) == 3
    states = ["order1: shipped", "order2: shipped", "order3: refused", "order4: shipped"]
    assert lines[-5:] == [*states, "tea left: 0"]
    assert lines[-6] == "reordered: tea"


def test_the_rules_of_access_are_live_and_say_why():
    assert output_of("access/access.py") == [
        "Ada may: deploy read",
        "may deploy: 1",
        "may read: 2",
        "deployers: Ada",
        "('member', 'on call', 'interns') +Cy",
        "('suspended', 'Ada', True) -Ada",
        "Cy may deploy because:",
        "  grants of operators is deploy",
        "  kind of Cy is person",
        "  member of interns is Cy",
        "  member of on call is interns",
        "  member of operators is on call",
        "without the interns: -Cy",
    ]


def test_the_rule_base_of_the_first_release_has_a_live_view_and_refuses_a_cycle():
    assert output_of(Path(__file__).parent / "promise/access/access.py") == [
        "Ada may: deploy read",
        "Bo may deploy: False",
        "deployers: Ada",
        "('inherits', 'intern', 'operator') +Cy",
        "('suspended', 'Ada', True) -Ada",
        "refused: a role cannot inherit from itself",
    ]


def test_the_blackboard_solves_its_puzzle():
    puzzle = (EXAMPLES / "blackboard/puzzle.txt").read_text()
    solved = leap("run", EXAMPLES / "blackboard/sudoku.sai", input=puzzle).stdout
    assert all(given in (".", found) for given, found in zip(puzzle, solved, strict=True))
    rows = solved.split()
    boxes = [[row[x : x + 3] for row in rows[y : y + 3]] for x in (0, 3, 6) for y in (0, 3, 6)]
    groups = [*rows, *zip(*rows, strict=True), *boxes]
    assert {"".join(sorted("".join(group))) for group in groups} == {"123456789"}
