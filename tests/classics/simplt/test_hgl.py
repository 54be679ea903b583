import random
from collections import OrderedDict
from itertools import pairwise

import pytest

from leapclassics.simplt import HGraph
from leapclient import ANY, InvalidValue, NotFound


def test_the_state_primitives(db):
    g = HGraph(db)
    bare, inner = g.define(), g.list()
    assert (g.v(bare), g.h(bare), g.a(bare, "class")) == (None, None, None)
    node = g.define(0, inner, {"class": "data"})
    assert (g.v(node), g.h(node), g.a(node, "class")) == (0, inner, "data")
    assert g.seta(g.seth(g.setv(node, "x"), None), "class", "program") == node
    assert set(db.triples()) == {("v", node, "x"), ("class", node, "program")}
    assert g.delete(node) == node and not db.has(ANY, ANY, ANY)


def test_a_graph_with_no_arcs_logs_no_warning(scratch, caplog, monkeypatch):
    monkeypatch.setattr("leapclient.query_warnings._logged", OrderedDict())
    g = HGraph(scratch)
    graph = g.list(node := g.define())
    assert g.arcs(graph) == g.padj(node, graph) == g.nadj(node, graph) == set()
    assert (g.last(graph), caplog.records) == (node, [])


def test_a_graph_has_only_its_own_arcs(db):
    g = HGraph(db)
    a, b, c, d = (g.define() for _ in range(4))
    graph, other = g.graph(a, [(a, b, 1, 2), (a, c, 0), (b, a)], [d]), g.graph(a, [(a, d)])
    assert (g.entry(graph), g.nodes(graph)) == (a, {a, b, c, d})
    assert (g.padj(a, graph), g.nadj(a, graph), g.padj(a, other)) == ({b, c}, {b}, {d})
    assert g.labels(a, b) == {1, 2}
    g.delete(b)
    assert (g.arcs(graph), g.nodes(graph)) == ({(a, c)}, {a, c, d})


def test_lists_that_share_nodes_behave_as_python_lists(scratch):
    g, chance = HGraph(scratch), random.Random(1)
    nodes = [g.define() for _ in range(4)]
    models = {g.list(): [], g.list(nodes[0]): nodes[:1]}
    for _ in range(120):
        (stored, model), node = chance.choice(list(models.items())), chance.choice(nodes)
        if node in model:
            assert g.pop(stored) == stored
            del model[0]
        elif chance.random() < 0.5:
            assert g.push(stored, node) == stored
            model.insert(0, node)
        else:
            assert g.append(stored, node) == stored
            model.append(node)
        assert (g.nodes(stored), g.arcs(stored)) == (set(model), set(pairwise(model)))
        assert [g.item(n + 1, stored) for n in range(len(model))] == model
        assert [g.next(each, stored) for each in model[:-1]] == model[1:]
        assert (g.last(stored) == model[-1]) if model else g.entry(stored) is None
        arcs = {arc for each in models.values() for arc in pairwise(each)}
        assert {fact[1:] for fact in scratch.triples("arc")} == arcs


def test_a_refused_call_changes_nothing(scratch):
    g = HGraph(scratch)
    a, b, c, gone = (g.define(1) for _ in range(4))
    g.delete(gone)
    empty, pair = g.list(), g.append(g.list(a), b)
    fork, ring = g.graph(a, [(a, b), (a, c)]), g.graph(a, [(a, a)])
    before = set(scratch.triples())
    for error, call, *arguments in [
        (NotFound, g.pop, empty),
        (NotFound, g.last, empty),
        (NotFound, g.next, b, pair),
        (NotFound, g.next, c, pair),
        (NotFound, g.item, 0, pair),
        (NotFound, g.item, 3, pair),
        (NotFound, g.push, pair, gone),
        (InvalidValue, g.push, pair, b),
        (InvalidValue, g.append, pair, a),
        (InvalidValue, g.pop, fork),
        (InvalidValue, g.last, fork),
        (InvalidValue, g.item, 10**9, ring),
        (InvalidValue, g.setv, ANY, 1),
        (InvalidValue, g.setv, a, object()),
        (InvalidValue, g.seth, a, 5),
        (InvalidValue, g.define, 1, None, {"arc": 1}),
        (InvalidValue, g.graph, a, [(a,)]),
    ]:
        with pytest.raises(error):
            call(*arguments)
    assert set(scratch.triples()) == before


def test_calls_join_a_transaction(db):
    with pytest.raises(KeyError), db.transaction() as tx:
        g = HGraph(tx)
        assert g.v(g.last(g.append(g.list(g.define(1)), g.define(2)))) == 2
        raise KeyError
    assert not db.has(ANY, ANY, ANY)
