"""Random programs print the same whether their loops are Python's own or cut into segments."""

import random

import pytest

from leaplang.check import loops
from leaplang.generate import flow
from tests.language.programs import run

HEAD = """INTEGER V0, V1, V2, V3, F0, F1, F2, F3, K; INTEGER ARRAY A[-4:8]; ITEM P, Q; ITEMVAR X;
SIMPLE PROCEDURE T; PRINT("t");
MATCHING PROCEDURE M(? ITEMVAR V); BEGIN CLEANUP T; V ← P; SUCCEED; V ← Q; SUCCEED END;"""


def _statement(chance, depth):
    """Inside `depth` loops, whose bodies are named for their depth."""
    number = chance.choice(["K", "1", "2", *(f"V{n}" for n in range(depth))])
    choices = [
        f"K ← K + A[{number} MOD 5]",
        f"A[V{max(depth - 1, 0)}] ← {number}",
        f"PRINT({number})",
    ]
    if depth:
        jump = f'{chance.choice(["DONE", "CONTINUE", "NEXT"])} "b{chance.randrange(depth)}"'
        choices += [f"IF (K + {number}) MOD 3 = 0 THEN {jump}", f"IF K > 40 THEN GO TO OUT{depth}"]
    if depth > 3 or chance.random() < depth / 4:
        return chance.choice(choices)
    inner = "; ".join(_statement(chance, depth + 1) for _ in range(chance.randint(1, 3)))
    body = f'BEGIN "b{depth}" {"CLEANUP T; " * (chance.random() < 0.2)}{inner} END'
    step = chance.choice(["1 STEP 1 UNTIL 3", "4 STEP -2 UNTIL 0", "0 STEP 2 UNTIL 5", "3, 1"])
    loop = chance.choice(
        [
            *[f"FOR V{depth} ← {step} DO {body}"] * 4,
            f"WHILE (F{depth} ← F{depth} + 1) MOD 3 DO {body}",
            f"DO {body} UNTIL (F{depth} ← F{depth} + 1) MOD 2",
            f"FOREACH X | {chance.choice(['M(X)', 'X IN {P, Q}'])} DO {body}",
        ]
    )
    return f"BEGIN LABEL OUT{depth + 1}; NEEDNEXT {loop}; OUT{depth + 1}: END"


@pytest.mark.parametrize("seed", range(6))
def test_flattening_and_counting_change_nothing(seed, monkeypatch):
    chance = random.Random(seed)
    ending = 'PRINT(" ", K, V0, V1, V2, V3, A[0], A[1], A[2], A[3], A[4], X, " "); K ← 0;'
    block = HEAD + "".join(f"{_statement(chance, 0)}; {ending}" for _ in range(12))
    plain = run(block)
    monkeypatch.setattr(flow, "_MOST_NESTED_LOOPS", 0)
    monkeypatch.setattr(loops, "counting", lambda *_: None)
    assert (run(block), plain.count(" ")) == (plain, 24)


@pytest.mark.parametrize("pdp10", [False, True])
def test_a_word_is_the_same_whether_or_not_each_step_is_cut_to_36_bits(pdp10):
    pick, lines = random.Random(36).choice, []

    def expression(depth):
        """As one expression, and as steps that each store their result."""
        if not depth:
            return (pick(["A", "B", "1023", "(-32768)", "'377777777777"]),) * 2
        operator = pick(["+", "-", "LAND", "LOR", "XOR", "EQV", "LSH", "ROT", "ASH"])
        left, right = expression(depth - 1), expression(depth - 1)
        if operator in ("LSH", "ROT", "ASH"):
            right = (pick(["3", "(-15)"]),) * 2
        return f"({left[0]} {operator} {right[0]})", f"SAME({left[1]} {operator} {right[1]})"

    for _ in range(80):
        lines.append("PRINT({} = {});".format(*expression(3)))
    start = "INTEGER A, B; INTEGER PROCEDURE SAME(INTEGER N); RETURN(N); A ← 2↑35 - 5; B ← -A;"
    assert run(start + "".join(lines), pdp10=pdp10) == "-1" * 80
