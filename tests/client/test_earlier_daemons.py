from leapd.engine.table import OPERATIONS, Kind, Operation


def test_lists_come_without_the_fields_that_the_first_release_lacks(scratch, monkeypatch):
    scratch.cause("chores", "sweep")
    scratch.define("RULE one(x) IF n OF x IS 1;", file="kin")

    def without_arguments(operation):
        return Operation(lambda session: operation.perform(session, []), Kind.READ)

    for name in "queues", "procedures":
        monkeypatch.setitem(OPERATIONS, name, without_arguments(OPERATIONS[name]))
    with scratch.transaction():
        [queue], [rule] = scratch.queues(), scratch.procedures()
    assert (queue, queue.oldest) == (("chores", 1, 0, 0, 0), None)
    assert (rule, rule.text) == (("one", "RULE one(x)", "kin"), None)
