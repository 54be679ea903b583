"""python -m benchmarks [PART...]. Runs those parts, or all of them."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks import (
    cluster,
    counting,
    data,
    handlers,
    in_process,
    over_sockets,
    programs,
    reactions,
    report,
    rules,
    stalls,
    standing,
)
from benchmarks.measuring import Figure
from benchmarks.records import asking
from benchmarks.stores import STORES

PARTS = [
    "pages",
    "sums",
    "counts",
    "1M",
    "10M",
    "codex",
    "sockets",
    "programs",
    "rules",
    "standing",
    "reactions",
    "workers",
    "cluster",
    "stalls",
]
PLANS = Path(__file__).parents[1] / "build/plans.txt"


def _figures(parts: list[str], peers: list[str], directory: Path) -> Iterator[Figure]:
    if "pages" in parts:
        yield from asking.pages(directory / "pages", PLANS)
    if "sums" in parts:
        yield from asking.sums(directory / "sums", PLANS)
    million = data.generated(10**6, directory)
    if "counts" in parts:
        yield from counting.figures(million, directory / "counts", PLANS)
    found: dict[tuple[str, str], float] = {}
    for part, make in (
        ("1M", lambda: million),
        ("10M", lambda: data.generated(10**7, directory)),
        ("codex", lambda: data.codex(directory)),
    ):
        if part in parts and (part != "codex" or data.CODEX.exists()):
            # At 10M, Oxigraph takes minutes for each answer.
            its_peers = [peer for peer in peers if (peer, part) != ("Oxigraph", "10M")]
            bench = in_process.Bench(make(), directory, its_peers, PLANS)
            for figure in bench.figures():
                found[part, figure.work] = figure.ours
                yield figure
            found[part, "heap"] = bench.heap / 1e6
    if "1M" in parts and "10M" in parts:
        section = "From 1M to 10M triples"
        for work, most in (("from a file", 12), ("geometric mean, warm", 2)):
            name = "loading" if most == 12 else "small queries"
            yield Figure(section, name, "s", found["10M", work], "1M", found["1M", work], 1 / most)
        yield Figure(section, "heap, at its peak", "MB", found["10M", "heap"], "the aim", 2000, 1)
    if "sockets" in parts:
        yield from over_sockets.figures(directory)
    if "programs" in parts:
        yield from programs.figures()
    if "rules" in parts:
        yield from rules.figures(million, directory)
    if "standing" in parts:
        yield from standing.figures(million, data.generated(10**7, directory), directory)
    if "reactions" in parts:
        yield from reactions.figures(million, directory)
    if "workers" in parts:
        yield from handlers.figures(directory)
    if "cluster" in parts:
        yield from cluster.figures(million, directory / "cluster")
    if "stalls" in parts:
        yield from stalls.figures(directory)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--only-sqlite", action="store_true", help="leave out the slow peers")
    parser.add_argument("--write", action="store_true", help="rewrite their figures in the docs")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    PLANS.parent.mkdir(exist_ok=True)
    PLANS.write_text("")
    peers = ["SQLite"] if options.only_sqlite else list(STORES)
    figures: list[Figure] = []
    with tempfile.TemporaryDirectory(prefix="leapd-bench-") as directory:
        for figure in _figures(options.parts or PARTS, peers, Path(directory)):
            if not figures or figures[-1].section != figure.section:
                print(f"\n{figure.section}")
            print(report.line(figure), flush=True)
            figures.append(figure)
    if options.write:
        report.write(figures)


if __name__ == "__main__":
    main()
