import random

import pytest

from leapclassics.simple import analyse, fix, parse, read_grammar
from leapclient import ANY, CompileError


@pytest.mark.parametrize(
    "text, error",
    [
        ("", "1:1: there is no *SYNTAX*"),
        ("*SYNTAX* *;* *END-SYNTAX*", "1:1: there are no productions"),
        ("*SYNTAX*\n*::=* a", "2:1: the first production needs a left side"),
        ("*SYNTAX*\nS a", "2:1: this production has no *::=*"),
        ("*SYNTAX*\nS *::=* a\nT *::=* b", "3:3: this is a second *::=*"),
        ("*SYNTAX*\nS *::=* *NO-SEMANT*", "2:3: the right side is empty"),
        ("MLIM=5, SYM(11)='A' *SYNTAX*", "1:9: there is no setting SYM(11)"),
        ("QUOTES='' WORD='x *SYNTAX*", "1:16: WORD needs a number, or text"),
        ("SSEP='' *SYNTAX*", "1:1: SSEP must be one symbol"),
    ],
)
def test_a_malformed_grammar(text, error):
    with pytest.raises(CompileError) as raised:
        read_grammar(text, file="g")
    assert str(raised.value).startswith(f"g:{error}")


def test_warnings_leave_the_status_alone(simple):
    done = simple("analyse", "-", "--show=violations", input="a note WORD='W'\n*SYNTAX* S *::=* a")
    assert done[:2] == (0, "NO PRECEDENCE VIOLATIONS OCCURRED\n")
    assert "<stdin>:1:8: warning: this setting is skipped" in done.err
    assert "<stdin>:2:19: warning: *END-SYNTAX* is missing" in done.err


def test_a_grammar_with_no_goal_and_no_basic_symbols(simple):
    done = simple("analyse", "-", "--show=violations", input="*SYNTAX* S *::=* S")
    assert done[:2] == (1, "GOALS:\nNO BASIC SYMBOLS\nPRECEDENCE VIOLATIONS OCCURRED\n")


def test_fix_keeps_settings_and_markers_and_finds_an_unused_name(simple):
    text = "MLIM=20, QUOTES='''' SSEP='=' STERM=';'; *SYNTAX* S = L- L ; L = L x ; = x y"
    settings = "MLIM=20\nQUOTES=''''\nSSEP='='\nSTERM=';'\n"
    rules = "S = L- L-- ;\nL = L x ;\nL = x y ;\nL-- = L *NO-SEMANT*\n"
    assert simple("fix", "-", input=text)[:2] == (0, f"{settings}*SYNTAX*\n{rules}*END-SYNTAX*\n")


def test_an_analysis_leaves_nothing_in_the_database(db, calc):
    analysis = analyse(db, read_grammar(calc))
    assert analysis.rightmost["T"] == ["F", "INTEGER", "WORD", ")"] and not analysis.violations
    assert not db.has(ANY, ANY, ANY)


def _derived(chance, grammar, symbol, depth=0):
    """A phrase, with the numbers of its productions in the order in which a parser reduces them."""
    choices = [each for each in grammar.productions if each.left == symbol]
    if not choices:
        return [symbol], []
    production = chance.choice(choices) if depth < 4 else choices[0]
    parts = [_derived(chance, grammar, each, depth + 1) for each in production.right]
    numbers = [number for _, found in parts for number in found]
    return [word for words, _ in parts for word in words], [*numbers, production.number]


def test_fixed_grammars_parse_what_the_originals_derive(scratch):
    chance, parsed = random.Random(7), 0
    for _ in range(30):
        rules = ["S *::=* A ;", "A *::=* a", "B *::=* b", "A *::=* ( B )"]
        for _ in range(3):
            right = chance.choices("ABxyz", k=chance.randint(2, 3))
            rules.append(f"{chance.choice('AB')} *::=* {' '.join(right)}")
        grammar = read_grammar("*SYNTAX* " + " *;* ".join(rules))
        fixed = fix(scratch, grammar)
        analysis = analyse(scratch, fixed)
        assert not analysis.conflicts and read_grammar(str(fixed)) == fixed
        if analysis.violations:
            continue
        for _ in range(5):
            words, numbers = _derived(chance, grammar, "S")
            reduced = []
            actions = {n: lambda *_, n=n, log=reduced.append: log(n) for n in range(1, 99)}
            assert parse(analysis, " ".join(words), actions).verdict == "ACCEPTED"
            assert reduced == numbers
            parsed += 1
    assert parsed > 25
