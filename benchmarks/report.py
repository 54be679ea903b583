"""Writes the figures of a run into docs/performance.md, and draws those that have a target."""

from __future__ import annotations

import datetime
import os
import platform
import re
import sqlite3
import subprocess
from importlib.metadata import version
from itertools import groupby
from pathlib import Path

from benchmarks import servers
from benchmarks.measuring import Figure

PAGE = Path(__file__).parents[1] / "docs/performance.md"
_START, _END = "<!-- make bench: start -->", "<!-- make bench: end -->"


def amount(value: float, unit: str) -> str:
    if unit == "s":
        value, unit = next(
            ((value * s, u) for s, u in ((1, "s"), (1e3, "ms")) if value * s >= 1),
            (value * 1e6, "µs"),
        )
    return f"{_rounded(value)} {unit}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def line(figure: Figure) -> str:
    verdict = ""
    if figure.target is not None:
        verdict = (
            f"{figure.target:.3g} × {'met' if figure.ratio >= figure.target else '**missed**'}"
        )
    ours, theirs = amount(figure.ours, figure.unit), amount(figure.theirs, figure.unit)
    cells = figure.work, ours, figure.peer, theirs, f"{_rounded(figure.ratio)} ×", verdict
    return f"| {' | '.join(cells)} |"


def _setting() -> str:
    def of_server(name: str) -> str:
        return re.findall(
            r"\d+\.[\d.]+", subprocess.getoutput(f"{servers.program(name)} --version")
        )[0]

    processor = re.findall("model name.*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"Run on {datetime.date.today()}, on {os.cpu_count()} cores of "
        f"{processor[0] if processor else platform.machine()} with {memory:.0f} GB.\n"
        f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, "
        f"DuckDB {version('duckdb')}, pyoxigraph {version('pyoxigraph')},\n"
        f"Redis {of_server('redis-server')} with redis-py {version('redis')} and hiredis, "
        f"PostgreSQL {of_server('postgres')} with psycopg {version('psycopg')} "
        f"and procrastinate {version('procrastinate')}."
    )


def write(figures: list[Figure]) -> None:
    lines = [_START, _setting(), "", "![Each ratio that has a target](performance.svg)"]
    for section, its_figures in groupby(figures, lambda figure: figure.section):
        heading = "| Work | leapd | Beside | Theirs | Ratio | Target |\n|---|--:|---|--:|--:|---|"
        lines += ["", f"### {section}", "", heading, *map(line, its_figures)]
    before, _, rest = PAGE.read_text().partition(_START)
    PAGE.write_text(before + "\n".join([*lines, _END]) + rest.partition(_END)[2])
    _draw([figure for figure in figures if figure.target and not figure.peer.startswith("the ")])


def _draw(figures: list[Figure]) -> None:
    import matplotlib
    from matplotlib.figure import Figure as Chart

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "leapd", "font.size": 8})
    chart = Chart(figsize=(9, 0.2 * len(figures) + 1), layout="constrained")
    axes = chart.subplots()
    rows = range(len(figures))
    colours = ["#2a7f62" if each.ratio >= each.target else "#c8553d" for each in figures]
    axes.barh(rows, [each.ratio - 1 for each in figures], left=1, color=colours)
    axes.plot([each.target for each in figures], rows, "k|", label="target")
    labels = [
        f"{each.section.partition(', ')[2]} {re.sub(r', [0-9,]+ rows|, warm|`', '', each.work)}"
        f" · {each.peer}"
        for each in figures
    ]
    axes.set_yticks(rows, labels)
    axes.set(
        xscale="log", ylim=(len(figures), -1), xlabel="theirs ÷ leapd's: further right is better"
    )
    axes.xaxis.set_major_formatter("{x:g} ×")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.legend(loc="upper right")
    chart.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
