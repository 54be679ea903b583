"""Writes the figures of a run into docs/performance.md, and draws those that have a target."""

from __future__ import annotations

import datetime
import os
import platform
import re
import shlex
import sqlite3
import subprocess
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks import servers, summary
from benchmarks.measuring import Figure

PAGE = Path(__file__).parents[1] / "docs/performance.md"
_START, _END = "<!-- make bench: start -->", "<!-- make bench: end -->"
_SUMMARY = re.compile(r"\| Kind of work .*\n(?:\|.*\n)*")
_HEADING = "| Work | leapd | Beside | Theirs | Ratio | Target |\n|---|--:|---|--:|--:|---|"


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
        f"On {os.cpu_count()} cores of "
        f"{processor[0] if processor else platform.machine()} with {memory:.0f} GB.\n"
        f"Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}, "
        f"DuckDB {version('duckdb')}, Kuzu {version('kuzu')}, "
        f"pyoxigraph {version('pyoxigraph')},\n"
        f"Redis {of_server('redis-server')} with redis-py {version('redis')} and hiredis, "
        f"PostgreSQL {of_server('postgres')} with psycopg {version('psycopg')} "
        f"and procrastinate {version('procrastinate')}."
    )


def write(figures: list[Figure]) -> None:
    """Replaces the sections that the figures are of, and keeps the others."""
    before, _, rest = PAGE.read_text().partition(_START)
    old, _, after = rest.partition(_END)
    sections = dict(each.strip().split("\n\n", 1) for each in old.split("### ")[1:])
    commit = subprocess.getoutput(f"git -C {shlex.quote(str(PAGE.parent))} rev-parse --short HEAD")
    for section in dict.fromkeys(figure.section for figure in figures):
        lines = [line(figure) for figure in figures if figure.section == section]
        when = f"Measured on {datetime.date.today()}, at commit {commit}."
        sections[section] = "\n".join([when, "", _HEADING, *lines])
    parts = [_setting(), "![Each ratio that has a target](performance.svg)"]
    parts += [f"### {section}\n\n{table}" for section, table in sections.items()]
    before = _SUMMARY.sub(lambda _: summary.table(sections) + "\n", before)
    PAGE.write_text(f"{before}{_START}\n" + "\n\n".join(parts) + f"\n{_END}{after}")
    _draw([bar for section, table in sections.items() for bar in _bars_in(section, table)])


class _Bar(NamedTuple):
    label: str
    ratio: float
    target: float
    is_met: bool


def _bars_in(section: str, table: str) -> Iterator[_Bar]:
    rows = re.findall(r"\| (.*?) \|.*?\| (.*?) \|.*?\| ([\d.,]+) × \| ([\d.]+) × (met)?", table)
    for work, peer, ratio, target, met in rows:
        if not peer.startswith("the "):
            work = re.sub(r", [0-9,]+ rows|, warm|`", "", work)
            label = f"{section.partition(', ')[2]} {work} · {peer}"
            yield _Bar(label, float(ratio.replace(",", "")), float(target), bool(met))


def _draw(figures: list[_Bar]) -> None:
    import matplotlib
    from matplotlib.figure import Figure as Chart

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "leapd", "font.size": 8})
    chart = Chart(figsize=(9, 0.2 * len(figures) + 1), layout="constrained")
    axes = chart.subplots()
    rows = range(len(figures))
    colours = ["#2a7f62" if each.is_met else "#c8553d" for each in figures]
    axes.barh(rows, [each.ratio - 1 for each in figures], left=1, color=colours)
    axes.plot([each.target for each in figures], rows, "k|", label="target")
    axes.set_yticks(rows, [each.label for each in figures])
    axes.set(
        xscale="log", ylim=(len(figures), -1), xlabel="theirs ÷ leapd's: further right is better"
    )
    axes.xaxis.set_major_formatter("{x:g} ×")
    axes.axvline(1, color="grey", linewidth=0.8)
    axes.legend(loc="upper right")
    chart.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})
