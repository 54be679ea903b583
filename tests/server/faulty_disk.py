"""A daemon whose commits a test can hold up: python faulty_disk.py DIR.

While DIR.gate exists, a commit stops just before LMDB's sync, and says so by creating DIR.waiting.
Other clients are served meanwhile, as they are during any long commit.
"""

import sys
import time
from pathlib import Path

from leapd.cli.daemon import main
from leapd.store.lmdb_backend import LmdbBackend

apply = LmdbBackend.apply


def apply_after_gate(self, batch, breathe):
    while Path(sys.argv[1] + ".gate").exists():
        Path(sys.argv[1] + ".waiting").touch()
        time.sleep(0.002)
        breathe()
    apply(self, batch, breathe)


if __name__ == "__main__":
    LmdbBackend.apply = apply_after_gate
    sys.exit(main())
