"""Fails the disk, or cuts its power, at every step of a mixed workload in turn.

`run` starts this module again with hooks.c preloaded, which needs Linux and a C compiler.
"""

import hashlib
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import leapd
from leapclient import ANY, NotFound, StorageError
from leapd.store.disk import durable
from tests.store.disk.simulated.disk import Disk
from tests.store.formats.write import unpack

CAN_RUN = sys.platform == "linux" and shutil.which("cc") is not None
_LARGE = 200_000
_sound_images = set()
"""Digests of those that have been verified. Many cuts leave the very same bytes."""


def _transaction(db, name):
    with db.transaction() as tx:
        tx.make(name, "left", 1)
        tx.set_datum(name, "middle")
        tx.cause(name, "right")


def _parts_of_transaction(db, name):
    return [
        db.has(name, "left", 1),
        db.datum(name) == "middle",
        name in dict(q[:2] for q in db.queues()),
    ]


def _erasure(db, name):
    with db.transaction() as tx:
        tx.erase("small 0", "spare", ANY)
        tx.make(name, "erased", 1)


# For each kind of commit: how to make it, and which of its parts are there.
KINDS = {
    "small": (
        lambda db, name: db.make_many([(name, "kept", 1), (name, "spare", 1)]),
        lambda db, name: [db.has(name, "kept", 1)],
    ),
    "transaction": (_transaction, _parts_of_transaction),
    "erasure": (
        _erasure,
        lambda db, name: [
            found := db.has(name, "erased", 1),
            found and not db.has("small 0", "spare", 1),
        ],
    ),
    "bulk": (
        lambda db, name: db.make_many((name, n, f"{name} {n}") for n in range(220)),
        lambda db, name: [db.has(name, n, f"{name} {n}") for n in range(0, 220, 73)],
    ),
    "large": (
        lambda db, name: db.set_datum(name, name.ljust(_LARGE, "x")),
        lambda db, name: [db.datum(name) == name.ljust(_LARGE, "x")],
    ),
}
# The three large commits fill the journal, which then grows.
WORKLOADS = {
    "new": "small transaction bulk erasure large large large small backup reopen transaction",
    "migrated": "small bulk transaction",
    "long": "small "
    + "transaction small bulk large erasure small small large reopen large " * 3
    + "backup",
}


class Trial:
    """One run of a workload, and what must be true of whatever a power cut leaves of it."""

    def __init__(self, workload, scratch, rng, cuts, fails_at=None):
        self.checked = 0
        self._workload, self._scratch, self._rng = workload, scratch, rng
        self._root = scratch / "disk"
        shutil.rmtree(self._root, ignore_errors=True)
        self._root.mkdir()
        if workload == "migrated":
            unpack(1, self._root / "db")
        self._outcomes, self._backed_up, self._images = {}, None, []
        self._exists = workload == "migrated"
        self._cuts, self._fails_at = cuts, fails_at
        self._disk = Disk(self._root, self._before_step, fails_at)

    def _before_step(self):
        # After a failure, the steps that deal with it are the ones that are new.
        if self._fails_at is None or 0 <= self._disk.steps - self._fails_at < 2:
            self._cut_power()

    def _cut_power(self):
        for _ in range(self._cuts):
            promised = self._exists, dict(self._outcomes), self._backed_up
            self._images.append(
                (self._disk.after_power_cut(self._rng), self._disk.steps, *promised)
            )

    def run(self):
        """Gives the number of steps."""
        # With the same identifiers in each trial, more of their images are the same.
        with self._disk, patch("os.urandom", random.Random(0).randbytes):
            db = self._open()
            for number, kind in enumerate(WORKLOADS[self._workload].split()):
                if kind == "reopen":
                    db.close()
                    db = self._open()
                elif kind == "backup":
                    with suppress(StorageError):
                        db.backup(self._root / "backup")
                        self._backed_up = dict(self._outcomes)
                else:
                    self._commit(db, f"{kind} {number}")
            self._verify(db, self._outcomes)
            db.close()
            self._cut_power()
        for image, step, *promised in self._images:
            try:
                self._verify_once(image, *promised)
            except BaseException as error:
                error.add_note(f"{self._workload}: failure at {self._fails_at}, cut after {step}")
                raise
        refused = list(self._outcomes.values()).count(False)
        assert refused <= (self._fails_at is not None), self._outcomes
        return self._disk.steps

    def _open(self):
        try:
            db = leapd.open(self._root / "db")
        except StorageError:
            assert self._fails_at is not None
            db = leapd.open(self._root / "db")
        self._exists = True
        return db

    def _commit(self, db, name):
        self._outcomes[name] = None
        try:
            KINDS[name.split()[0]][0](db, name)
        except StorageError:
            self._outcomes[name] = False
        else:
            self._outcomes[name] = True
        if self._fails_at is None or not self._outcomes[name]:
            self._cut_power()

    def _verify_once(self, image, *promised):
        digest = hashlib.sha1(repr((self._workload, promised)).encode())
        for path, content in image.items():
            digest.update(repr((path, content and len(content))).encode())
            digest.update(content or b"")
        if digest.digest() not in _sound_images:
            self._verify_image(image, *promised)
            _sound_images.add(digest.digest())
        self.checked += 1

    def _verify_image(self, image, exists, outcomes, backed_up):
        root = self._scratch / "image"
        shutil.rmtree(root, ignore_errors=True)
        root.mkdir()
        for path, content in image.items():
            (root / path).mkdir() if content is None else (root / path).write_bytes(content)
        with suppress(*[] if exists else [NotFound]), leapd.open(root / "db", readonly=True) as db:
            outcomes = self._verify(db, outcomes)
        with leapd.open(root / "db") as db:
            self._verify(db, outcomes)
            assert db.make("written", "after", "the cut") and db.check() == []
        if backed_up is not None:
            with leapd.open(root / "backup") as db:
                self._verify(db, backed_up)

    def _verify(self, db, outcomes):
        """An outcome of None is a commit in flight, which may be there or not, but only whole."""
        found = {}
        for name, outcome in outcomes.items():
            parts = set(KINDS[name.split()[0]][1](db, name))
            assert len(parts) == 1 and outcome in (None, *parts), (name, outcome, parts)
            found[name] = parts.pop()
        if self._workload == "migrated":
            assert db.count("x | bulk OF x IS ANY") == 999 and db.props("journal") == 4095
        return found


def _trials(workload, cuts, seed):
    durable.JOURNALLED_CHANGES = 24 if workload == "long" else durable.JOURNALLED_CHANGES
    rng = random.Random(seed)
    with tempfile.TemporaryDirectory(prefix="leapd-disk-") as scratch:
        sound = Trial(workload, Path(scratch), rng, 2 * cuts)
        steps, checked = sound.run(), sound.checked
        for step in range(1, steps + 1):
            failing = Trial(workload, Path(scratch), rng, cuts, fails_at=step)
            failing.run()
            checked += failing.checked
    return steps, checked


def run(workload, cuts, seed=0, prelude=""):
    """Gives how many steps were failed in turn, and how many power cuts were checked."""
    with tempfile.TemporaryDirectory(prefix="leapd-hooks-") as directory:
        library, source = Path(directory, "hooks.so"), Path(__file__).with_name("hooks.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
        code = (
            f"{prelude}\nfrom {__name__} import _trials\nprint(list(_trials{workload, cuts, seed}))"
        )
        done = subprocess.run(
            [sys.executable, "-c", code],
            cwd=Path(__file__).parents[4],
            env=os.environ | {"LD_PRELOAD": str(library)},
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr[-3000:]
    return json.loads(done.stdout)
