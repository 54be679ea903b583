"""Three nodes on a PostgreSQL with a synchronous standby, and the faults that befall them.

Each fault lasts until it has had its effect, and is then mended. None counts on who the leader is,
since a busy machine can replace one at any time.
"""

import random
import shutil
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

from leapd.store.disk.log import POSITION_KEY
from leapd.store.model.backend import Table
from leapd.store.store import Store
from leapd.store.views.view import matches
from leapd.tasks.threads import ThreadTask, ThreadTasks
from tests.cluster.clusters import Cluster
from tests.cluster.postgres import Postgres
from tests.cluster.workload import PATIENCE, Workload, persistently
from tests.waiting import until

LEASE, STALENESS = 1, 2
_OPTIONS = "--lease", LEASE, "--max-staleness", STALENESS, "--max-log", 0.5, "--max-hold", 1
# No fault cuts the power. The log of a server is kept for a standby that is away.
_SETTINGS = "fsync = off", "shared_buffers = 16MB", "wal_keep_size = 128MB", "max_wal_size = 128MB"
_WRITES_DURING_FAULT = 20


class Rig:
    def __init__(self, directory, seed):
        self.rng = random.Random(seed)
        self._directory, self._seed = directory, seed

    def __enter__(self):
        with ExitStack() as started:
            self._servers = started.enter_context(ExitStack())
            self.primary = self._servers.enter_context(Postgres(*_SETTINGS))
            self._add_standby()
            self.cluster = started.enter_context(Cluster(self._directory, None, *_OPTIONS))
            for _ in range(3):
                _joined(partial(self.cluster.add, cables_to=[self.primary, self.standby]))
            self.workload = started.enter_context(Workload(self.cluster, self._seed))
            self.workload.start()
            self._started = started.pop_all()
        return self

    def __exit__(self, *failure):
        return self._started.__exit__(*failure)

    def _add_standby(self):
        self.standby = self._servers.enter_context(Postgres(standby_of=self.primary))
        self.primary.wait_for_standby()

    @contextmanager
    def explaining(self, when):
        """The logs are removed with the directory, so a failure takes their ends along."""
        try:
            yield
        except Exception as failure:
            failure.add_note(when)
            for node in self.cluster.nodes:
                failure.add_note("\n  ".join([node.directory.name, *node.log.splitlines()[-12:]]))
            raise

    def head(self, column):
        return self.primary.ask(f"SELECT {column} FROM {self.cluster.schema}.head")[0][0]

    def follower(self):
        leader = self.cluster.leader()
        return self.rng.choice([node for node in self.cluster.nodes if node is not leader])

    # What can befall a node, for as long as a block lasts

    @contextmanager
    def killed(self, node):
        node.kill()
        yield
        _joined(node.start)

    @contextmanager
    def stopped(self, node):
        node.stop()
        yield
        _joined(node.start)

    @contextmanager
    def wiped(self, node):
        with self.killed(node):
            shutil.rmtree(node.directory)
            yield

    @contextmanager
    def paused(self, node):
        node.pause()
        yield
        node.resume()

    @contextmanager
    def cut_off(self, node):
        node.cut_off()
        yield
        seconds = self.rng.choice([0, STALENESS])
        self.workload.wait_for(lambda: persistently(node.stats)["out_of_touch_seconds"] > seconds)
        node.mend()

    # Faults

    def harm_leader(self, harm):
        with harm(self, leader := self.cluster.leader()):
            self.workload.await_writes(_WRITES_DURING_FAULT)
            self.cluster.leader(but=leader)

    def harm_follower(self, harm):
        with harm(self, self.follower()):
            self.workload.await_writes(_WRITES_DURING_FAULT)

    def harm_leader_briefly(self):
        """It comes back about when its lease ends, so it races with those that would replace it."""
        with self.rng.choice([self.killed, self.paused])(self.cluster.leader()):
            time.sleep(self.rng.uniform(0.5, 1.5) * LEASE)

    def harm_two_leaders(self):
        with self.paused(first := self.cluster.leader()), self.killed(self.cluster.leader(first)):
            self.workload.await_writes(_WRITES_DURING_FAULT)

    def kill_all_nodes(self):
        with ExitStack() as harmed:
            for node in self.rng.sample(self.cluster.nodes, 3):
                harmed.enter_context(self.killed(node))

    def leave_follower_behind(self):
        """It is away until the log has been trimmed of commits that it lacks."""
        with self.rng.choice([self.killed, self.paused])(self.follower()):
            self.workload.await_writes()
            commit = self.head("commit")
            self.workload.wants_long_log.set()
            self.workload.wait_for(lambda: self.head("trimmed") > commit)
            self.workload.wants_long_log.clear()

    def lose_answer(self):
        """PostgreSQL gets a commit, and its leader does not hear so, perhaps for a whole term."""
        is_cut, broken = self.rng.random() < 0.5, []

        def on_break(node):
            for each in cables:
                each.breaks_after = None
            if is_cut:
                node.cut_off()
            broken.append(node)

        cables = [cable for node in self.cluster.nodes for cable in node.cables]
        for node in self.cluster.nodes:
            for cable in node.cables:
                # Only a commit has this, in the name of a new item.
                cable.on_break, cable.breaks_after = partial(on_break, node), b"entry "
        self.workload.wait_for(lambda: broken)
        self.workload.await_writes(_WRITES_DURING_FAULT)
        for node in self.cluster.nodes:
            node.mend()

    def end_postgres(self, end):
        end(self.primary)
        # The length is the point here: some outages end within the lease, and some do not.
        time.sleep(self.rng.uniform(0, 1.5 * LEASE))
        self.primary.start()

    def crash_postgres_and_leader(self):
        with self.killed(self.cluster.leader()):
            self.end_postgres(Postgres.kill)

    def promote_standby(self):
        self.primary.kill()
        self._replace_primary()

    def promote_standby_that_was_away(self):
        """The primary has commits that the standby lacks. After a restart, it even shows them."""
        self.standby.kill()
        waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
        self.workload.wait_for(lambda: self.primary.ask(waiting))
        if self.rng.random() < 0.5:
            self.end_postgres(Postgres.kill)
        time.sleep(self.rng.uniform(0, 2 * LEASE))
        self.primary.kill()
        self.standby.start()
        self._replace_primary()

    def _replace_primary(self):
        old, self.primary = self.primary, self.standby
        self.primary.promote()
        self._add_standby()
        for node in self.cluster.nodes:
            for cable in node.cables:
                if cable.target == old.socket:
                    cable.target = self.standby.socket
        old.close()


def _joined(start):
    """A daemon with no copy gives up if PostgreSQL is slower than its lease, which is short."""

    def attempt():
        try:
            return [start()]
        except AssertionError as failure:
            if "cannot join the cluster" not in "".join(str(failure).strip().splitlines()[-3:]):
                raise
        return None

    return until(attempt, PATIENCE)[0]


_HARMS = {
    "killed": Rig.killed,
    "stopped by SIGTERM": Rig.stopped,
    "paused": Rig.paused,
    "cut off from PostgreSQL": Rig.cut_off,
    "killed, and its directory removed": Rig.wiped,
}
FAULTS = {
    **{f"leader {how}": partial(Rig.harm_leader, harm=harm) for how, harm in _HARMS.items()},
    "leader away for about its lease": Rig.harm_leader_briefly,
    "leader paused, and the next killed": Rig.harm_two_leaders,
    **{f"follower {how}": partial(Rig.harm_follower, harm=harm) for how, harm in _HARMS.items()},
    "follower left behind the log": Rig.leave_follower_behind,
    "all nodes killed": Rig.kill_all_nodes,
    "answer to a commit lost": Rig.lose_answer,
    "PostgreSQL restarted": partial(Rig.end_postgres, end=Postgres.stop),
    "PostgreSQL crashed": partial(Rig.end_postgres, end=Postgres.kill),
    "PostgreSQL crashed, and the leader killed": Rig.crash_postgres_and_leader,
    "standby promoted": Rig.promote_standby,
    "standby promoted after it was away": Rig.promote_standby_that_was_away,
}


def drawn(count, seed):
    """The names of so many faults, with each kind about as often as any other."""
    rng, rounds = random.Random(seed), count // len(FAULTS) + 1
    return [name for _ in range(rounds) for name in rng.sample([*FAULTS], len(FAULTS))][:count]


class Report(NamedTuple):
    standstills: dict
    """For each kind of fault, the longest time between two writes in each of its turns."""
    outcomes: Counter
    """Of the writes."""
    reads: int
    notices: int
    changes_watched: int
    errors: Counter
    terms: int
    snapshots_taken: int
    snapshots_fetched: int


def endure(directory, faults, seed):
    """Runs the workload through the faults with those names, and checks all that it promises."""
    with Rig(directory, seed) as rig:
        workload, standstills = rig.workload, defaultdict(list)
        workload.await_writes(by_all=True)
        for number, name in enumerate(faults, 1):
            first = len(workload.writes) - 1
            with rig.explaining(f"in fault {number} of seed {seed}: {name}"):
                FAULTS[name](rig)
                workload.await_writes(by_all=True)
            times = sorted(each.ended for each in workload.writes[first:])
            standstills[name].append(max(next_ - one for one, next_ in pairwise(times)))
        with rig.explaining(f"after the faults of seed {seed}"):
            found = workload.finish()
            assert not found, f"the history has {len(found)} faults:\n" + "\n".join(found[:10])
            _compare_copies(rig.cluster)
        logs = "".join(node.log for node in rig.cluster.nodes)
        assert "Traceback" not in logs and "fault in leapd" not in logs, logs
        records = workload.history.transactions
        writes = [each for each in records if each.appends or each.causes]
        return Report(
            standstills,
            Counter(each.outcome for each in writes),
            sum(bool(each.steps or each.totals) and not each.appends for each in records),
            len({each.finishes for each in records} - {None}),
            workload.changes_watched,
            workload.errors,
            rig.head("term"),
            logs.count("took a snapshot"),
            logs.count("fetching the snapshot"),
        )


def _compare_copies(cluster):
    """As the nodes answer, with `check`, and then record for record."""
    persistently(cluster.settled_triples)

    def at_one_commit():
        copies = [persistently(partial(_contents, node)) for node in cluster.nodes]
        return len({copy["position"] for copy in copies}) == 1 and copies

    first, *others = until(at_one_commit, PATIENCE)
    assert first[Table.DATUMS] and first[Table.NOTICES]
    differing = [part for other in others for part in first if other[part] != first[part]]
    assert not differing, f"the copies differ in {differing}"


def _contents(node):
    with tempfile.TemporaryDirectory(dir=node.directory.parent) as backup:
        with node.connect() as db:
            db.backup(backup)
        with ThreadTask(tasks := ThreadTasks()), closing(Store(tasks, backup)) as store:
            view = store.latest()
            tables = {table: dict(view.scan(table, b"")) for table in Table}
            # These two are as of the last checkpoint, which each copy takes in its own time.
            del tables[Table.LOOKUP], tables[Table.META][POSITION_KEY]
            triples = sorted(chain.from_iterable(matches(view, 0, 0, 0)))
            return tables | {"triples": triples, "position": store.durable.log.end}
