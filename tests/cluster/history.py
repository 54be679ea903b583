"""What a workload's clients did and saw, and the faults that can be found in that record.

The method is that of Kingsbury and Alvaro's Elle. Transactions append entries to lists, and no
entry is used twice. So a list tells who wrote it and in which order, and a read tells which writes
came before it and which after. The history is serializable if those orders have no cycle.
"""

import enum
import graphlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple


class Outcome(enum.Enum):
    DONE = "done"
    REFUSED = "refused"
    """Or rolled back. Either way the client knows that it had no effect."""
    IN_DOUBT = "in doubt"


class Append(NamedTuple):
    key: str
    entry: str


class Read(NamedTuple):
    key: str
    entries: list


@dataclass(eq=False)
class Transaction:
    client: str
    outcome: Outcome
    steps: list = field(default_factory=list)
    """Each an Append or a Read."""
    totals: dict = field(default_factory=dict)
    """What it has found for sums that no transaction changes."""
    moves: dict = field(default_factory=dict)
    """What it adds to each account."""
    causes: str | None = None
    finishes: str | None = None
    """This and `causes` are notices. One that has `moves` or `finishes` also appends."""

    @property
    def appends(self):
        return [step for step in self.steps if isinstance(step, Append)]

    def __str__(self):
        steps = ", ".join(
            f"appends {what!r} to {key}" if isinstance(what, str) else f"reads {key} to {what[-1:]}"
            for key, what in self.steps
        )
        return f"<{self.client}, {self.outcome.value}: {steps or f'causes {self.causes!r}'}>"


@dataclass
class History:
    transactions: list = field(default_factory=list)
    """Those of one client are in the order in which it made them."""
    totals: dict = field(default_factory=dict)
    opening_balances: dict = field(default_factory=dict)
    lists: dict = field(default_factory=dict)
    """This and `balances` were read at the end, when no notice was left."""
    balances: dict = field(default_factory=dict)


def faults_in(history):
    """A line for each fault. A sound history has none."""
    stored = {Append(key, entry) for key, entries in history.lists.items() for entry in entries}
    committed = [
        each
        for each in history.transactions
        if each.outcome is Outcome.DONE or not stored.isdisjoint(each.appends)
    ]
    writers = {step: each for each in history.transactions for step in each.appends}
    faults = [*_bad_writes(history, committed, stored, writers)]
    faults += _bad_reads(history, committed, writers)
    # Without those faults, each list's end gives the order of all its versions.
    faults = faults or [*_cycles(_dependencies(history, committed, writers))]
    return [*faults, *_bad_sums(history, committed), *_bad_notices(history, committed)]


def _bad_writes(history, committed, stored, writers):
    for key, entries in history.lists.items():
        for entry, times in Counter(entries).items():
            if times > 1:
                yield f"a write was done twice: {key} has {entry!r} {times} times"
            if Append(key, entry) not in writers:
                yield f"nobody wrote {entry!r}, which {key} has"
    for each in committed:
        if each.outcome is Outcome.REFUSED:
            yield f"a refused write is stored: {each}"
        elif not stored.issuperset(each.appends):
            is_lost = stored.isdisjoint(each.appends)
            yield f"{'an acknowledged write is lost' if is_lost else 'a write is torn'}: {each}"
        else:
            for one, next_ in pairwise(sorted(each.appends, key=lambda step: step.key)):
                place = history.lists[one.key].index
                if one.key == next_.key and place(one.entry) > place(next_.entry):
                    yield f"a transaction's writes are out of order: {each}"


def _bad_reads(history, committed, writers):
    """One that fails may have read a commit that failed with it, so its reads do not count."""
    for each in committed:
        own = defaultdict(list)
        for step in each.steps:
            if isinstance(step, Append):
                own[step.key].append(step.entry)
                continue
            authors = [writers.get(Append(step.key, entry)) for entry in step.entries]
            seen = [entry for entry, by in zip(step.entries, authors, strict=True) if by is each]
            if refused := [by for by in authors if by and by.outcome is Outcome.REFUSED]:
                yield f"a refused write was read: {each} saw {refused[0]}"
            elif step.entries != history.lists.get(step.key, [])[: len(step.entries)]:
                yield f"a read is not of any version of {step.key} that lasted: {each}"
            elif seen != own[step.key]:
                yield f"a transaction does not see just the writes that it has made: {each}"


def _dependencies(history, committed, writers):
    """For each transaction, those that must come before it, and why."""
    before = defaultdict(dict)

    def order(first, second, why):
        if first is not None and first is not second:
            before[second].setdefault(first, why)

    versions = {
        key: [writers[Append(key, entry)] for entry in entries]
        for key, entries in history.lists.items()
    }
    for authors in versions.values():
        for first, second in pairwise(authors):
            order(first, second, "write-write")
    latest = {}
    for each in committed:
        order(latest.get(each.client), each, "session")
        # One that was in doubt may have taken effect after its client had gone on.
        if each.outcome is Outcome.DONE:
            latest[each.client] = each
        for step in each.steps:
            if isinstance(step, Read):
                authors, seen = versions.get(step.key, []), len(step.entries)
                if seen:
                    order(authors[seen - 1], each, "write-read")
                if seen < len(authors):
                    order(each, authors[seen], "read-write")
    return before


def _cycles(before):
    try:
        graphlib.TopologicalSorter(before).prepare()
    except graphlib.CycleError as error:
        links = (f"\n  {one} {before[next_][one]}" for one, next_ in pairwise(error.args[1]))
        yield f"no serial order fits, since each of these comes before the next:{''.join(links)}"


def _bad_sums(history, committed):
    for each in history.transactions:
        for name, total in each.totals.items():
            if total != history.totals[name]:
                yield f"{each.client} found {total} for {name}, and not {history.totals[name]}"
    expected = Counter(history.opening_balances)
    for each in committed:
        expected.update(each.moves)
    if dict(expected) != history.balances:
        yield f"the balances are {history.balances}, but the transfers give {dict(expected)}"


def _bad_notices(history, committed):
    effects = Counter(each.finishes for each in committed if each.finishes)
    caused = {each.causes for each in committed if each.causes}
    perhaps_caused = {
        each.causes
        for each in history.transactions
        if each.outcome is Outcome.IN_DOUBT and not each.appends
    }
    for notice in sorted(caused - effects.keys()):
        yield f"a notice is lost: {notice!r}"
    for notice, times in effects.items():
        if times > 1:
            yield f"a notice had its effect {times} times: {notice!r}"
        if notice not in caused and notice not in perhaps_caused:
            yield f"a notice that was never caused had an effect: {notice!r}"


def faults_in_watch(changes, rows, is_whole=lambda rows: True):
    """`rows` are the query's at the end. `is_whole` tells if a commit could leave such rows."""
    held, faults = Counter(), []
    for change in changes:
        if missing := Counter(change.removed) - held:
            faults.append(f"commit {change.commit} removes rows that were not there: {[*missing]}")
        held = held - Counter(change.removed) + Counter(change.added)
        if not is_whole([*held.elements()]):
            faults.append(f"commit {change.commit} leaves rows that no commit had: {[*held]}")
    for one, next_ in pairwise(changes):
        if next_.commit < one.commit:
            faults.append(f"time went back, from commit {one.commit} to {next_.commit}")
    if held != Counter(rows):
        extra, lacking = [*(held - Counter(rows))], [*(Counter(rows) - held)]
        faults.append(f"it ends with {extra} too many, and without {lacking}")
    return faults
