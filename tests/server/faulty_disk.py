"""A daemon whose commits a test can hold up: python faulty_disk.py DIR.

While DIR.gate exists, a commit stops before it is written, and says so by creating DIR.waiting.
Other clients are served meanwhile, as they are during any long commit.
"""

import sys
import time
from pathlib import Path

from leapd.cli.daemon import main
from leapd.store.disk.durable import Durable

write = Durable.write


def write_after_gate(self, changes):
    while Path(sys.argv[1] + ".gate").exists():
        Path(sys.argv[1] + ".waiting").touch()
        time.sleep(0.002)
        self._breathe()
    write(self, changes)


if __name__ == "__main__":
    Durable.write = write_after_gate
    sys.exit(main())
