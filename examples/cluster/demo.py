"""Three daemons on one PostgreSQL. Their leader is killed under load, and no write is lost.

Run it with `make cluster-demo`. All that it starts is on loopback, and is removed at the end.
"""

import argparse
import itertools
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import leapclient
from tests.cluster.postgres import Postgres

SCRIPTS = Path(sys.executable).parent
TILLS = 4


@contextmanager
def daemon(directory: Path, url: str, lease: float) -> Iterator[subprocess.Popen[bytes]]:
    options = ["--listen", "127.0.0.1:0", "--lease", f"{lease:g}"]
    command = [SCRIPTS / "leapd", directory, "--cluster", url, *options, "--log-level", "error"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            print(f"$ leapd {directory.name} --cluster $URL", *options, "&")
            while (line := process.stdout.readline().decode()) != "ready\n":
                if not line:
                    sys.exit(f"the daemon {directory.name} did not start")
                print(line, end="")
            yield process
        finally:
            process.kill()


def show_nodes(directory: Path) -> None:
    print(f"\n$ leap nodes --db {directory.name}")
    subprocess.run([SCRIPTS / "leap", "nodes", "--db", directory], check=True)


def leads(directory: Path) -> bool:
    with leapclient.connect(directory, reconnect=30) as db:
        return bool(db.stats()["is_leader"])


class Shop:
    """Its tills write sales. Each has all the addresses, and no code for a failover."""

    def __init__(self, target: str, token: str) -> None:
        self.target, self.token = target, token
        self.sales: dict[int, float] = {}
        """When each was acknowledged."""
        self.in_doubt: list[int] = []
        self._numbers = itertools.count(1)
        self._is_closed = threading.Event()

    def _sell(self, till: int) -> None:
        with leapclient.connect(self.target, token=self.token, reconnect=30) as db:
            while not self._is_closed.wait(0.01):
                try:
                    db.make("sold", f"till {till}", sale := next(self._numbers))
                    self.sales[sale] = time.monotonic()
                except leapclient.ConnectionFailed:
                    self.in_doubt.append(sale)

    @contextmanager
    def opened(self) -> Iterator[None]:
        tills = [threading.Thread(target=self._sell, args=[n], daemon=True) for n in range(TILLS)]
        for till in tills:
            till.start()
        try:
            yield
        finally:
            self._is_closed.set()
        for till in tills:
            till.join()

    def chart(self, seconds: float) -> None:
        """Draws a bar for each span of so many seconds, until five of them have had sales."""
        busy, deadline = 0, time.monotonic() + 60
        while busy < 5:
            before = len(self.sales)
            time.sleep(seconds)
            rate = (len(self.sales) - before) / seconds
            print(f"{rate:5.0f} writes/s  {'█' * round(rate / 10) or '·'}")
            busy += rate > 0
            if time.monotonic() > deadline:
                sys.exit("the writes have not come back")


def verify(directory: Path, shop: Shop) -> None:
    with leapclient.connect(directory, reconnect=30) as db:
        # A connection reads its own writes, and so all that came before them.
        while not db.has("audited", "shop", directory.name):
            with suppress(leapclient.ConnectionFailed):
                db.make("audited", "shop", directory.name)
        stored = {each.value for each in db.triples("sold")}
        lost, faults = shop.sales.keys() - stored, db.check()
    print(f"{directory.name} has {len(stored):,} sales: {len(lost)} lost, {len(faults)} faults")
    if lost or faults:
        sys.exit("the cluster has broken its promise")


def demonstrate(started: ExitStack, lease: float) -> None:
    print("Starting PostgreSQL, which keeps the log, and three daemons, which each keep a copy.\n")
    url = started.enter_context(Postgres()).url
    print(f"$ URL='{url}'")
    folder = Path(started.enter_context(tempfile.TemporaryDirectory(prefix="leapd-demo-")))
    a, *_ = nodes = [folder / name for name in "abc"]
    processes = {each: started.enter_context(daemon(each, url, lease)) for each in nodes}
    with leapclient.connect(a, reconnect=30) as db:
        target = "leap://" + ",".join(each.address.removeprefix("leap://") for each in db.nodes())
    tokens = dict(line.split() for line in (a / "leapd.tokens").read_text().splitlines())

    print(f"\n{TILLS} tills write their sales to {target}\n")
    shop = Shop(target, tokens["read-write"])
    with shop.opened():
        shop.chart(lease / 10)
        show_nodes(a)
        leader = next(filter(leads, itertools.cycle(nodes)))
        print(f"\n$ kill -9 {processes[leader].pid}    # {leader.name}, the leader\n")
        processes[leader].kill()
        processes[leader].wait()
        shop.chart(lease / 10)
        show_nodes(next(each for each in nodes if each != leader))

    times = sorted(shop.sales.values())
    standstill = max(later - earlier for earlier, later in itertools.pairwise(times))
    print(f"\nWrites stood still for {standstill:.1f} s, while the lease of {lease:g} s ran out.")
    print(f"{len(shop.sales):,} were acknowledged, and {len(shop.in_doubt)} left in doubt.")
    print("The old leader comes back as a follower, and each copy is checked.\n")
    started.enter_context(daemon(leader, url, lease))
    for each in nodes:
        verify(each, shop)
    print("\nNothing that was acknowledged is lost.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lease", type=float, default=5, metavar="SECONDS")
    lease = parser.parse_args().lease
    sys.stdout.reconfigure(line_buffering=True)
    for each in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.default_int_handler)
    try:
        with ExitStack() as started:
            demonstrate(started, lease)
    except KeyboardInterrupt:
        sys.exit("\nStopped, and cleaned up.")


if __name__ == "__main__":
    main()
