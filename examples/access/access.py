"""Rules say who may deploy, live, and why. It needs no daemon: python access.py"""

from pathlib import Path

import leapd

RULES = Path(__file__).with_name("access.rules")
FACTS = [
    *(("kind", person, "person") for person in ("Ada", "Bo", "Cy")),
    ("grants", "staff", "read"),
    ("grants", "operators", "deploy"),
    ("member", "staff", "operators"),
    ("member", "operators", "on call"),
    ("member", "on call", "operators"),
    ("member", "on call", "Ada"),
    ("member", "staff", "Bo"),
    ("member", "interns", "Cy"),
]

with leapd.open(exact_names=True) as db:
    db.define(RULES.read_text(encoding="utf-8"), file=RULES.name)
    db.make_many(FACTS)
    print("Ada may:", *[row.right for row in db.foreach("right | may(Ada, right) ORDER BY right")])
    for right, count in db.foreach("right, n | holders(right, n) ORDER BY right"):
        print(f"may {right}: {count}")

    with db.watch("person | may(person, deploy)") as deployers:
        print("deployers:", *[row.person for row in next(deployers).added])
        for triple in [("member", "on call", "interns"), ("suspended", "Ada", True)]:
            db.make(*triple)
            added, removed = next(deployers)
            print(triple, *[f"+{person}" for (person,) in added], *[f"-{p}" for (p,) in removed])

        print("Cy may deploy because:")
        why = db.matched("person | person IN {$who} AND may(person, deploy)", {"who": "Cy"})
        for attribute, object_, value in sorted(why):
            print(f"  {attribute} of {object_} is {value}")

        # The two groups still contain each other, but a circle keeps nobody in.
        db.erase("member", "on call", "interns")
        print("without the interns:", *[f"-{person}" for (person,) in next(deployers).removed])
