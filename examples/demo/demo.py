"""A tour: a daemon in a temporary directory, some facts, queries, and programs that react."""

import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import leapclient

SCRIPTS = Path(sys.executable).parent


def leap(*arguments: str) -> None:
    print(f"\n$ leap {shlex.join(arguments)}", flush=True)
    command = [SCRIPTS / "leap", *arguments]
    subprocess.run(command, cwd=Path(__file__).parent, stderr=subprocess.STDOUT, check=True)


def tour() -> None:
    leap("load", "shop.tsv")
    leap("query", "FOREACH x, y SUCH THAT friend ⊗ Ada ≡ x ∧ likes ⊗ x ≡ y ORDER BY x, y")
    leap("query", "x, p | kind+ OF x IS Tea AND price OF x IS p AND (p < 6) ORDER BY p")
    leap("query", "x, d | likes OF x IS d SELECT d, COUNT(x) AS fans ORDER BY fans DESC LIMIT 2")
    leap("start", "greeter.sai")

    print("\nA Python client watches a query, and causes two events for the program:")
    with leapclient.connect() as db, db.watch("who, drink | suggested OF who IS drink") as changes:
        next(changes)
        for visitor in ("Ada", "Di"):
            print(f'>>> db.cause("arrivals", "{visitor}")')
            db.cause("arrivals", visitor)
            db.interrogate("advised", timeout=30)
            print("added:", *sorted(next(changes).added))
    leap("logs", "greeter")
    leap("ps")
    react()


def react() -> None:
    query = "who, drink, p | likes OF who IS drink AND price OF drink IS p AND (p > 8)"
    print(
        f'\nA Python function runs once for each row that a query gains:\n@workers.when("{query}")'
    )
    workers = leapclient.Workers()

    @workers.when(query)
    def offer_voucher(claim: leapclient.Claim) -> None:
        with claim.finish() as tx:
            tx.make("voucher", claim.notice["who"], claim.notice["drink"])
        print("offer_voucher:", claim.notice)

    with leapclient.connect() as db:
        workers.drain(db)
        print('>>> db.make("likes", "Di", "Mocha")')
        db.make("likes", "Di", "Mocha")
        workers.drain(db)


def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        os.environ["LEAP_DB"] = directory
        print(f"$ leapd {directory} &")
        command = [SCRIPTS / "leapd", directory, "--log-level", "error"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                print(daemon.stdout.readline(), end="")
                tour()
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
