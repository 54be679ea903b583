"""Rules as the compiler sees them: their relations, and their errors."""

import random

import pytest

from leaplang import compile_query
from leaplang.errors import CompileError
from leaplang.pattern import AssignElement, RuleElement, Summary
from leaplang.query.components import components

EDGE = "RULE edge(x, y) IF to OF x IS y;\n"


def heads(query, name):
    return [[query.pattern.labels[slot] for slot in rule.head] for rule in query.relations[name]]


def test_a_query_has_only_the_relations_that_it_reaches():
    query = compile_query(
        EDGE + "rule Path(x, y) if EDGE(x, y); RULE PATH(x, z) IF y | path(x, y) AND edge(y, z);"
        "RULE idle(x, $spare) IF to OF x IS ANY; z | path(a, z)"
    )
    assert set(query.relations) == {"Path", "edge"}
    assert heads(query, "Path") == [["x", "y"], ["x", "z"]]
    assert query.pattern.outputs == (0,) and len(query.slots) == len(query.pattern.labels)
    assert query.spare_parameters == {"spare"}
    assert all(slot.kind != "parameter" for slot in query.slots)


def test_a_head_has_variables_and_constants():
    head = 'x, x, "a", -1, 2.5, TRUE, $p, rdf:type'
    query = compile_query(f"RULE r({head}) IF a OF x IS ANY; x | r(x{', ANY' * 7})")
    [rule] = query.relations["r"]
    kinds = [query.slots[slot].kind for slot in rule.head]
    assert kinds == ["free", "free", *["literal"] * 4, "parameter", "name"]
    assert rule.head[0] == rule.head[1]


@pytest.mark.parametrize(
    "text",
    [
        "rule | rule OF rule IS y",
        "rule, x | rule OF x IS rule",
        "rule SUCH THAT a OF rule IS b",
        "FOREACH rule | a OF rule IS b",
        "RULE rule(rule) IF rule OF rule IS rule; rule | rule(rule)",
        "RULE r(x) IF then OF x IS else; if | r(if)",
        "RULE r(x) IF if OF x IS 1; then, else | r(then) AND r(else)",
        "RULE r(x, y) IF a OF b IS x AND y := IF x > 1 THEN 1 ELSE 2; if | r(if, ANY)",
        "RULE r(if) IF a OF b IS if; x | r(x) SELECT IF x > 1 THEN 1 ELSE 2 AS y",
        "RULE r(x, y) IF OPTIONAL a OF x IS y AND b OF x IS ANY; x | r(x, ANY)",
        "RULE r(x) IF (y | a OF x IS y) AND NOT (y | b OF x IS y); x | (y | r(x) AND r(y))",
        "\ufeff# why\nRULE r(x) IF y SUCH THAT a OF x IS y; # a; b\nx | r(x);",
    ],
)
def test_the_words_of_rules_are_not_reserved(text):
    assert compile_query(text).pattern.elements


def test_a_rule_hides_a_function_as_an_element():
    query = compile_query("RULE contains(x, y) IF in_ OF y IS x; x | contains(a, x)")
    assert [type(each) for each in query.pattern.elements] == [RuleElement]


def test_rules_with_the_same_aggregates_feed_one_summary():
    query = compile_query(
        "RULE n(y, COUNT(x)) IF a OF x IS y; RULE n(y, COUNT(x)) IF z | z OF x IS y; c | n(b, c)"
    )
    summary = query.relations["n"]
    assert [(each.output, each.aggregate) for each in summary.columns] == [(0, ""), (1, "COUNT")]
    narrow, wide = heads(query, summary.source)
    assert (narrow[:2], len(narrow), wide) == (["y", "x"], 3, ["y", "x", "z"])
    assert isinstance(query.relations[summary.source][0].elements[-1], AssignElement)


def test_plain_rules_feed_a_minimum_and_stand_beside_a_count():
    rules = "RULE r(x, 0) IF a OF x IS b; RULE r(x, {}(y)) IF z | z OF x IS y; x | r(x, ANY)"
    least, counted = compile_query(rules.format("MIN")), compile_query(rules.format("COUNT"))
    assert heads(least, least.relations["r"].source) == [["x", "0"], ["x", "y"]]
    [call] = counted.relations["r"][1].elements
    assert isinstance(counted.relations[call.relation], Summary)


@pytest.mark.parametrize(
    ("marked", "message"),
    [
        ("RULE r(x, ^admin) IF a OF x IS b; x | r(x, x)", "a constant in a head needs quotes"),
        ("RULE r(x) IF NOT a OF ^x IS b; x | r(x)", "unsafe NOT"),
        ("RULE r(x, y) IF a OF x IS b AND ^y > 1; x | a OF x IS b", "nothing binds y"),
        ("RULE r(x, y) IF a OF x IS ^y OR a OF x IS b; x | r(x, x)", "not bound by every branch"),
        ("RULE r(SUM(^y * 2)) IF a OF b IS c; x | r(x)", "nothing binds y"),
        (EDGE + "x | ^edge(x)", "edge takes 2 arguments, not 1"),
        (EDGE + "RULE ^edge(x) IF a OF x IS b; x | edge(x)", "2 arguments in line 1, and 1 here"),
        (EDGE + "x | ^edges(x, x)", "no rule or matching procedure edges; did you mean edge?"),
        ("RULE r(x) IF a OF x IS b\n^RULE s(x) IF r(x); x | s(x)", "';' to end the rule"),
        ("RULE r(x) IF a OF x IS b\n^x | r(x)", "';' to end the rule"),
        ("RULE r(x) IF a OF x IS b;^", "expected a query after the rules"),
        ("RULE r(x) ^:- a OF x IS b; x | r(x)", "expected IF after the head"),
        ("RULE r(^) IF a OF b IS c; x | r()", "at least one argument"),
        ("RULE r(^ANY) IF a OF b IS c; x | r(x)", "ANY cannot stand in the head"),
        ("RULE r(^x + 1) IF a OF b IS x; x | r(x)", "give it its value with :="),
        ("RULE r(MIN(^MAX(x))) IF a OF b IS x; x | r(x)", "cannot stand inside another"),
        ("RULE r(x, ^9223372036854775808) IF a OF b IS x; x | r(x, x)", "64 bits"),
        ("RULE ^optional(x) IF a OF b IS x; x | a OF b IS x", "cannot be the name of a rule"),
        (
            "RULE a(x) IF b(x); RULE b(x) IF c(x); RULE c(x) IF p OF x IS 1 AND NOT ^a(x); x|a(x)",
            "c depends on itself through NOT: c → NOT a → b → c",
        ),
        (
            "RULE a(x, y) IF p OF x IS 1 AND OPTIONAL ^a(y, x); x | p OF x IS 1",
            "a depends on itself through OPTIONAL: a → OPTIONAL a",
        ),
        (
            "RULE a(x, MIN(y), SUM(y)) IF ^b(x, y); RULE b(x, y) IF a(x, y, ANY); x | b(x, x)",
            "a → SUM b → a; only MIN and MAX may be recursive",
        ),
    ],
)
def test_an_error_points_at_its_cause(marked, message):
    before = marked[: marked.index("^")].split("\n")
    with pytest.raises(CompileError) as caught:
        compile_query(marked.replace("^", ""))
    assert message in caught.value.message
    assert caught.value.place[1:3] == (len(before), len(before[-1]) + 1)


def test_a_long_chain_of_rules_needs_no_deep_stack_and_has_a_limit():
    def chain(length):
        return "".join(f"RULE r{n}(x) IF r{(n + 1) % length}(x);" for n in range(length))

    assert len(compile_query(chain(1200) + "x | r0(x)").relations) == 1200
    with pytest.raises(CompileError, match="at most 2,000 rules"):
        compile_query(chain(2001) + "x | r0(x)")


@pytest.mark.parametrize("seed", range(30))
def test_components_are_the_nodes_that_reach_each_other(seed):
    chance, nodes = random.Random(seed), list("abcdefghi")
    graph = {node: chance.sample(nodes, chance.randrange(3)) for node in nodes}
    reach = {node: {node, *graph[node]} for node in nodes}
    for _ in nodes:
        reach = {node: set().union(*map(reach.get, reach[node])) for node in nodes}
    found = components(graph)
    place = {node: number for number, members in enumerate(found) for node in members}
    assert sorted(node for members in found for node in members) == nodes
    for one in nodes:
        for other in reach[one]:
            assert place[other] <= place[one]
            assert (place[other] == place[one]) == (one in reach[other])
