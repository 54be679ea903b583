"""Real daemons on loopback, as the nodes of one cluster."""

import os
import signal
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

import leapclient
from leapclient import ANY, LeapError
from tests.cluster.cable import Cable
from tests.cluster.postgres import USER
from tests.daemons import Daemon
from tests.waiting import until


class Node(Daemon):
    def __init__(self, directory, port, *options, cables=(), **environment):
        self.address = f"127.0.0.1:{port}"
        self.cables = cables
        """One to each PostgreSQL, if it was started with them."""
        self.is_paused = False
        super().__init__(directory, "--listen", self.address, *options, **environment)

    @property
    def is_running(self):
        return self.process.poll() is None and not self.is_paused

    def stats(self):
        with self.connect(timeout=60) as db:
            return db.stats()

    def pause(self):
        self.is_paused = True
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.is_paused = False
        self.process.send_signal(signal.SIGCONT)

    def cut_off(self):
        for cable in self.cables:
            cable.cut()

    def mend(self):
        for cable in self.cables:
            cable.mend()

    def __exit__(self, *_):
        self.resume()
        self.mend()
        super().__exit__()


class Cluster:
    def __init__(self, directory, url, *options, schema=None):
        """The options are for every node."""
        self.directory = Path(directory)
        self.url = url
        self.schema = schema or f"test_{os.urandom(6).hex()}"
        self.nodes = []
        self._options = options
        self._started = ExitStack()

    def options(self, url=None):
        return "--cluster", url or self.url, "--cluster-schema", self.schema, *self._options

    def free_port(self):
        """It stays reserved, so that a node can start on it again."""
        reserved = self._started.enter_context(socket.socket())
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        return reserved.getsockname()[1]

    def add(self, *options, name=None, cables_to=(), port=None, **environment):
        """`cables_to` has PostgreSQL servers that the node is to reach through cables."""
        cables = [self._started.enter_context(Cable(each.socket)) for each in cables_to]
        hosts = ",".join(f"127.0.0.1:{cable.port}" for cable in cables)
        url = f"postgresql://{USER}@{hosts}/postgres?sslmode=disable" if cables else None
        directory = self.directory / (name or f"node{len(self.nodes)}")
        port = port or self.free_port()
        node = Node(directory, port, *self.options(url), *options, cables=cables, **environment)
        self.nodes.append(self._started.enter_context(node))
        return node

    def leader(self, but=None):
        """Waits until a running node other than `but` leads."""

        def find():
            for node in self.nodes:
                with suppress(LeapError):
                    if node is not but and node.is_running and node.stats()["is_leader"]:
                        return node
            return None

        return until(find)

    def target(self, scheme="leap"):
        return f"{scheme}://{','.join(node.address for node in self.nodes)}"

    def token(self, role="read-write"):
        return self.nodes[0].token(role)

    def connect(self, node=None, role="read-write", **options):
        """Over TCP, to one node or to them all."""
        target = self.target() if node is None else f"leap://{node.address}"
        return leapclient.connect(target, token=self.token(role), **options)

    def settled_triples(self):
        """Waits until the running nodes are at one commit, and checks that their copies agree."""
        running = [node for node in self.nodes if node.is_running]

        def read():
            copies, commits = [], set()
            for node in running:
                with node.connect(reconnect=60) as db:
                    commits.add(db.stats()["commit"])
                    copies.append(set(db.triples(ANY, ANY, ANY)))
                    commits.add(db.stats()["commit"])
            return len(commits) == 1 and copies

        copies = until(read)
        assert all(copy == copies[0] for copy in copies)
        for node in running:
            with node.connect() as db:
                assert db.check() == []
        return copies[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._started.close()
