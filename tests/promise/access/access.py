"""A rule base with a live view of who may deploy. It needs no daemon: python access.py"""

from pathlib import Path

import leapd
from leapclient import RunError

FACTS = [
    ("grants", "viewer", "read"),
    ("grants", "operator", "deploy"),
    ("inherits", "operator", "viewer"),
    ("inherits", "admin", "operator"),
    ("role", "Ada", "admin"),
    ("role", "Bo", "viewer"),
    ("role", "Cy", "intern"),
]

with leapd.open() as db:
    db.define(Path(__file__).with_name("rules.sai").read_text(encoding="utf-8"), file="rules.sai")
    db.attach("no_cycles", "make", "inherits")
    db.make_many(FACTS)
    print("Ada may:", *sorted(row.right for row in db.foreach("right | may(Ada, right)")))
    print("Bo may deploy:", db.call("may", "Bo", "deploy"))

    with db.watch("person | may(person, deploy)") as deployers:
        print("deployers:", *[row.person for row in next(deployers).added])
        for triple in [("inherits", "intern", "operator"), ("suspended", "Ada", True)]:
            db.make(*triple)
            added, removed = next(deployers)
            print(triple, *[f"+{person}" for (person,) in added], *[f"-{p}" for (p,) in removed])

    try:
        db.make("inherits", "viewer", "admin")
    except RunError as error:
        print("refused:", error.message)
