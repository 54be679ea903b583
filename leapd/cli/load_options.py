"""The options on how to read files, which `leap load` and `leap query --from` share."""

from __future__ import annotations

import argparse
import re
from typing import Any

from leapclient import InvalidValue
from leapclient.formats import KINDS, LOADED
from leapd.cli.command import WrongCall

_PREFIX = "load_"


def add_load_options(parser: argparse.ArgumentParser, format_flag: str) -> None:
    group = parser.add_argument_group(
        "how to read files", "Without these, each file shows how it is to be read."
    )

    def add(flag: str, meaning: str, **details: Any) -> None:
        name = "format" if flag == format_flag else flag.removeprefix("--").replace("-", "_")
        group.add_argument(flag, dest=_PREFIX + name, default=None, help=meaning, **details)

    either = argparse.BooleanOptionalAction
    add(format_flag, "the format, whatever the extension", choices=LOADED)
    add("--order", "of three columns, such as aov (default: oav)", metavar="ORDER", type=str.lower)
    add(
        "--key",
        "for an ordinary table: the column that each row is about; may be given again",
        metavar="COLUMN",
        action="append",
    )
    add("--each-row", "for an ordinary table: a nameless item for each row", action="store_true")
    add("--attribute", "for pairs and edges: what links the two ends", metavar="NAME")
    add(
        "--type",
        f"read a column as {', '.join(KINDS)}; may be given again",
        metavar="COLUMN=KIND",
        action="append",
    )
    add("--dates", "the order in 01/02/03: dmy, mdy or ymd", metavar="ORDER", type=str.lower)
    add("--sheet", "the sheet of a workbook, or the list in a JSON object", metavar="NAME")
    add("--text", "keep cells such as 42 as names", action="store_true")
    add("--header", "whether the first row is a header", action=either)
    add("--skip", "leave out this many lines at the top", metavar="LINES", type=int)
    add("--skip-last", "leave out this many rows at the bottom", metavar="ROWS", type=int)
    add("--delimiter", "what separates cells, such as ';' or tab", metavar="CHAR", type=_delimiter)
    add("--decimal", "the decimal mark: . or ,", metavar="MARK")
    add("--quotes", "whether quotes enclose cells, or are part of names", action=either)
    add("--encoding", "such as cp1251 or shift_jis", metavar="NAME")
    add("--base", "what relative IRIs are relative to", metavar="IRI")
    add("--native", "load RDF's literals as numbers, truth values and dates", action="store_true")


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def load_options(options: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, as keywords for `load`."""
    given = {
        name.removeprefix(_PREFIX): value
        for name, value in vars(options).items()
        if name.startswith(_PREFIX) and value is not None
    }
    if len(given.get("key", ())) == 1:
        # A daemon of the first release takes no list.
        given["key"] = given["key"][0]
    if given:
        from leapd.files.options import LoadOptions

        try:
            LoadOptions.of(given)
        except InvalidValue as error:
            raise WrongCall("--" + re.sub("(each|skip)_", r"\1-", error.message)) from None
    return given
