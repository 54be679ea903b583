"""A tour: a daemon in a temporary directory, some facts, queries, and a program that reacts."""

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


def main() -> None:
    with tempfile.TemporaryDirectory() as directory:
        os.environ["LEAP_DB"] = directory
        print(f"$ leapd {directory} &")
        command = [SCRIPTS / "leapd", directory, "--log-level", "warning"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as daemon:
            try:
                print(daemon.stdout.readline(), end="")
                tour()
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main()
