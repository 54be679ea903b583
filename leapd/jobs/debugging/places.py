"""Finds the file, the line or the procedure that a command names."""

from __future__ import annotations

import os

from leapclient.errors import InvalidValue, NotFound
from leaplang.check.probing import Site
from leaplang.debugging.chart import Chart
from leaplang.syntax.tokens import suggestion


def file_named(chart: Chart, name: str) -> str:
    """The directory, the extension and the case may be left out, if that leaves one file."""

    def base(file: str) -> str:
        return os.path.basename(file).casefold()

    for fitting in (
        [file for file in chart.sources if file == name],
        [file for file in chart.sources if base(file) == base(name)],
        [file for file in chart.sources if os.path.splitext(base(file))[0] == base(name)],
        [file for file in chart.sources if base(file) == os.path.splitext(base(name))[0]],
    ):
        if len(fitting) > 1:
            raise InvalidValue(f"{name} could be {' or '.join(fitting)}")
        if fitting:
            return fitting[0]
    raise NotFound(f"the program has no file {name}; it has {', '.join(chart.sources)}")


def site_at(chart: Chart, file: str, line: int) -> Site:
    if not 0 < line <= chart.length_of(file):
        raise NotFound(f"{file} has the lines 1 to {chart.length_of(file)}")
    site = chart.first_site_from((file, line))
    if site is None:
        raise NotFound(f"{file} has no statement on line {line} or after it")
    return site


def first_sites_of(chart: Chart, name: str) -> list[Site]:
    """One for each procedure of that name."""
    sites = [site for each, site in chart.first_sites.items() if each.name.upper() == name.upper()]
    if not sites:
        advice = suggestion(name, [each.name for each in chart.first_sites])
        raise NotFound(f"the program has no procedure {name}{advice}")
    return sites
