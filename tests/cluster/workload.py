"""A bank and lists that grow, with workers and watches. Each client is a thread, and is paced."""

import itertools
import logging
import random
import threading
import time
import traceback
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import NamedTuple

import leapclient
from leapclient import ANY, ConnectionFailed, Timeout, TransactionError, Unavailable
from tests.cluster.history import (
    Append,
    History,
    Outcome,
    Read,
    Transaction,
    faults_in,
    faults_in_watch,
)
from tests.waiting import until

PASSING = ConnectionFailed, Timeout, TransactionError, Unavailable
"""The errors that a fault may cause. Any other is a fault in leapd."""
PATIENCE = 120
"""Seconds, for what should take one or two."""

_ACCOUNTS = {f"account {n}": 100 for n in range(6)}
_CRATES = 300
_LIVE_LISTS, _ENTRIES_IN_LIST = 4, 25
_MEAN_PAUSE = 0.12
_BALANCES = "account, n | balance OF account IS n"
_SHIPPED = "notice | shipped OF notice IS ANY"
_APPEND = """ENTRY; BEGIN
    INTERNAL PROCEDURE append(LIST ITEMVAR entries; ITEMVAR added);
        PUT added IN DATUM(entries) AFTER ∞;
END"""


def persistently(work):
    """For what is safe to repeat. On a busy machine, a leader can be replaced at any time."""

    def attempt():
        with suppress(*PASSING):
            return [work()]
        time.sleep(0.05)
        return None

    return until(attempt, PATIENCE)[0]


class Acknowledged(NamedTuple):
    client: str
    began: float
    ended: float


class Workload:
    def __init__(self, cluster, seed):
        self.history = History(
            totals={"money": sum(_ACCOUNTS.values()), "crates": _CRATES},
            opening_balances=_ACCOUNTS,
        )
        self.writes = []
        """An Acknowledged for each."""
        self.errors = Counter()
        self.wants_long_log = threading.Event()
        """While it is set, the large commits come quickly."""
        self._seed = seed
        self._entries = itertools.count()
        self._first_live_list = 0
        self._surprises = []
        self._changes = {}
        self._is_ending, self._has_ended = threading.Event(), threading.Event()
        self._clients, self._others, self._workers = [], [], []
        self._closing = ExitStack()
        remote = partial(leapclient.connect, token=cluster.token())
        self._roaming = partial(remote, cluster.target())
        self._by_address = [partial(remote, f"leap://{node.address}") for node in cluster.nodes]
        self._by_socket = [node.connect for node in cluster.nodes]

    def start(self):
        self.db = self._open(self._roaming, reconnect=PATIENCE)
        persistently(lambda: self.db.define(_APPEND))
        persistently(self._open_bank)
        # Their log has each error that a fault causes, and `errors` counts those already.
        log = logging.getLogger("leapclient")
        self._closing.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        for n in range(len(self._by_socket)):
            # Some wait out a fault, some are told at once, and some give up on a silent node.
            manners = [{"reconnect": 10}, {"reconnect": 0}, {"reconnect": 1, "timeout": 1}] * 2
            self._add_client(f"address {n}", self._by_address[n], self._mix, **manners[n])
            self._add_client(f"socket {n}", self._by_socket[n], self._mix, **manners[n + 1])
        self._add_client("roaming 0", self._roaming, self._mix, reconnect=10)
        self._add_client("roaming 1", self._roaming, self._mix)
        self._add_client("loader", self._roaming, self._load, reconnect=10)
        for name, way in (("roaming", self._roaming), ("socket", self._by_socket[1])):
            self._add_workers(f"{name} worker", self._open(way, reconnect=PATIENCE))
        for name, way, query in (
            ("roaming", self._roaming, _BALANCES),
            ("socket", self._by_socket[0], _BALANCES),
            ("address", self._by_address[2], _SHIPPED),
        ):
            changes = self._changes[f"the {name} watch", query] = []
            db = self._open(way, reconnect=PATIENCE)
            self._others.append(self._spawn(name, self._watch, db, query, changes))

    def _open(self, way, **options):
        return self._closing.enter_context(persistently(partial(way, **options)))

    def _open_bank(self):
        with self.db.transaction() as tx:
            tx.put_many({account: {"balance": n} for account, n in _ACCOUNTS.items()})
            tx.make_many(("crate", "first load", n) for n in range(_CRATES))
            # Nobody takes these, so the copies' queues are not empty when they are compared.
            tx.cause("kept", "first load")

    def _spawn(self, name, work, *arguments):
        def run():
            with self._noting_errors():
                work(*arguments)

        thread = threading.Thread(target=run, name=name, daemon=True)
        thread.start()
        return thread

    @contextmanager
    def _noting_errors(self, *expected):
        try:
            yield
        except expected as error:
            self.errors[type(error).__name__] += 1
        except Exception:
            self._surprises.append(f"{threading.current_thread().name}: {traceback.format_exc()}")

    # Recording

    @contextmanager
    def _recording(self, client, outcome):
        """For a write. The outcome is what holds if its connection is lost."""
        record, began = Transaction(client, outcome), time.monotonic()
        self.history.transactions.append(record)
        try:
            yield record
        except (TransactionError, Unavailable):
            record.outcome = Outcome.REFUSED
            raise
        record.outcome = Outcome.DONE
        self.writes.append(Acknowledged(client, began, time.monotonic()))

    @contextmanager
    def _transaction(self, client, block):
        with self._recording(client, Outcome.REFUSED) as record, block as tx:
            yield tx, record
            record.outcome = Outcome.IN_DOUBT

    def _reading(self, client):
        """Whatever it has read counts, also if it fails afterwards."""
        self.history.transactions.append(record := Transaction(client, Outcome.DONE))
        return record

    def _some_list(self, rng):
        return f"list {self._first_live_list + rng.randrange(_LIVE_LISTS)}"

    def _new_entry(self):
        number = next(self._entries)
        self._first_live_list = number // _ENTRIES_IN_LIST
        return f"entry {number}"

    def _read(self, db, record, key):
        entries = db.datum(key) or []
        record.steps.append(Read(key, entries))
        return entries

    def _append(self, tx, record, key):
        entries, entry = self._read(tx, record, key), self._new_entry()
        record.steps.append(Append(key, entry))
        tx.set_datum(key, [*entries, entry])
        return entry

    # Clients

    def _add_client(self, name, way, step, **options):
        def work(db, rng):
            while not self._is_ending.wait(rng.uniform(0, 2 * _MEAN_PAUSE)):
                with self._noting_errors(*PASSING):
                    step(name, db, rng)

        rng = random.Random(f"{self._seed} {name}")
        self._clients.append(self._spawn(name, work, self._open(way, **options), rng))

    def _mix(self, client, db, rng):
        """A write, and then a read that is likely to show if the write is missing."""
        key = self._some_list(rng)
        with self._noting_errors(*PASSING):
            writes = self._transfer, self._append_to_several, self._append_alone, self._order
            rng.choice(writes)(client, db, rng, key)
        rng.choice([self._read_alone, self._read_snapshot])(client, db, rng, key)

    def _transfer(self, client, db, rng, key):
        amount, (giver, taker) = rng.randint(1, 20), rng.sample(sorted(_ACCOUNTS), 2)
        with self._transaction(client, db.transaction()) as (tx, record):
            record.moves = {giver: -amount, taker: amount}
            for account, change in record.moves.items():
                tx.put(account, {"balance": tx.get(account)["balance"] + change})
            self._append(tx, record, key)

    def _append_to_several(self, client, db, rng, key):
        with suppress(_Abandoned), self._transaction(client, db.transaction()) as (tx, record):
            entry = self._append(tx, record, key)
            for _ in range(2):
                rng.choice([self._read, self._append])(tx, record, self._some_list(rng))
            if rng.random() < 0.5:
                record.causes = f"order of {entry}"
                tx.cause("orders", record.causes)
            if rng.random() < 0.1:
                raise _Abandoned

    def _append_alone(self, client, db, rng, key):
        """In one request, which the client may send again if a node refuses it."""
        with self._recording(client, Outcome.IN_DOUBT) as record:
            record.steps.append(step := Append(key, self._new_entry()))
            db.call("append", *step)

    def _order(self, client, db, rng, key):
        with self._recording(client, Outcome.IN_DOUBT) as record:
            record.causes = f"order of {self._new_entry()}"
            db.cause("orders", record.causes)

    def _read_alone(self, client, db, rng, key):
        self._read(db, self._reading(client), key)
        self._reading(client).totals["money"] = sum(row.n for row in db.foreach(_BALANCES))

    def _read_snapshot(self, client, db, rng, key):
        with db.transaction(readonly=True) as view:
            record = self._reading(client)
            for each in (key, self._some_list(rng), self._some_list(rng)):
                self._read(view, record, each)
            record.totals["money"] = sum(view.get(account)["balance"] for account in _ACCOUNTS)
            record.totals["crates"] = view.count("load, n | crate OF load IS n")

    def _load(self, client, db, rng):
        """A commit that goes to the log in pieces."""
        if not self.wants_long_log.is_set() and rng.random() < 0.75:
            return
        with self._transaction(client, db.transaction()) as (tx, record):
            entry = self._append(tx, record, self._some_list(rng))
            tx.erase("crate", ANY, ANY)
            # Ever-new items keep the sweeper busy.
            first = rng.randrange(10**9)
            tx.make_many(("crate", entry, first + n) for n in range(_CRATES))
            tx.set_datum("manifest", rng.randbytes(rng.choice([1, 100_000, 600_000])).hex())
            tx.cause("kept", entry, priority=rng.randrange(3))

    # Workers and watches

    def _add_workers(self, name, db):
        workers, rng = leapclient.Workers(), random.Random(f"{self._seed} {name}")
        settings = {"attempts": 10_000, "backoff": (0.05, 0.2), "lease": 3, "concurrency": 2}

        def finish(claim, notice, follows=None):
            # So that faults find notices in hand.
            time.sleep(rng.uniform(0, 0.05))
            client = f"{name} {threading.get_ident()}"
            with (
                self._noting_errors(*PASSING),
                self._transaction(client, claim.finish()) as (tx, record),
            ):
                record.finishes, record.causes = notice, follows
                entry = self._append(tx, record, self._some_list(rng))
                if follows:
                    tx.make("shipped", follows, entry)
            if not claim.is_finished:
                raise _Abandoned

        @workers.on("orders", **settings)
        def ship(claim):
            finish(claim, claim.notice, f"parcel for {claim.notice}")

        @workers.when(_SHIPPED, **settings)
        def bill(claim):
            finish(claim, claim.notice["notice"])

        self._workers.append(workers)
        self._others.append(self._spawn(name, workers.run, db))

    def _watch(self, db, query, changes):
        with persistently(partial(db.watch, query)) as watch:
            while not self._has_ended.is_set():
                if (change := watch.next(0.2)) is not None:
                    changes.append(change)

    # For whoever causes the faults

    def wait_for(self, condition):
        def has_come():
            assert not self._surprises, "\n".join(self._surprises[:3])
            time.sleep(0.02)
            return condition()

        return until(has_come, PATIENCE)

    def await_writes(self, count=1, by_all=False):
        """Until so many that begin from now on are acknowledged, and perhaps one of each client."""
        now, known = time.monotonic(), len(self.writes)
        wanted = {each.name for each in self._clients if by_all and each.name != "loader"}

        def have_come():
            clients = [each.client for each in self.writes[known:] if each.began > now]
            return len(clients) >= count and wanted <= set(clients)

        self.wait_for(have_come)

    def finish(self):
        """Lets the workers and watches catch up, and gives the faults in the history."""
        db, history = self.db, self.history
        self._end(self._is_ending, self._clients)
        self.wait_for(lambda: {each.type for each in persistently(db.queues)} == {"kept"})
        rows = {
            query: persistently(lambda query=query: [*db.foreach(query)])
            for query in (_BALANCES, _SHIPPED)
        }
        # If they never catch up, the faults below say what they lack.
        with suppress(AssertionError):
            self.wait_for(
                lambda: (
                    not any(
                        faults_in_watch([*changes], rows[query])
                        for (_, query), changes in self._changes.items()
                    )
                )
            )
        for workers in self._workers:
            workers.stop()
        self._end(self._has_ended, self._others)
        keys = {step.key for each in history.transactions for step in each.steps}
        history.lists = {key: persistently(partial(db.datum, key)) or [] for key in keys}
        history.balances = dict(rows[_BALANCES])
        faults = self._surprises + faults_in(history)
        for (name, query), changes in self._changes.items():
            is_whole = _has_all_money if query == _BALANCES else lambda rows: True
            faults += (
                f"{name}: {each}" for each in faults_in_watch(changes, rows[query], is_whole)
            )
        return faults

    @property
    def changes_watched(self):
        return sum(map(len, self._changes.values()))

    def _end(self, signal, threads):
        signal.set()
        self.wait_for(lambda: not any(each.is_alive() for each in threads))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_ending.set()
        self._has_ended.set()
        self._closing.close()


class _Abandoned(Exception):
    """Rolls back a transaction, or fails a worker's attempt."""


def _has_all_money(rows):
    return len(rows) == len(_ACCOUNTS) and sum(n for _, n in rows) == sum(_ACCOUNTS.values())
