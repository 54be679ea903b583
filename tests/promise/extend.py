"""Appends what has become public to the list: `python -m tests.promise.extend`."""

import tempfile
from pathlib import Path

from tests.promise import facts
from tests.promise.surface import current_facts

if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="leapd-") as folder:
        new = facts.append_new(current_facts(Path(folder)))
    print(*new, f"{len(new)} added to {facts.LIST.name}", sep="\n")
