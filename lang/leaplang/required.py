"""Finds the files that a program REQUIREs, for a client that must send them with it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator

from leaplang.runtime.file_contents import parse_file_name

Finder = Callable[[str], tuple[str, str] | None]
"""Gives the name and the text of a file, or None."""
StoredFinder = Callable[[str], tuple[str, str, bool] | int | None]
"""The same for a stored file, and whether it was stored with exact names.

For a stored rule, it gives the number of its arguments.
"""

SOURCE_ENDINGS, MODULE_ENDINGS = ("", ".sai"), (".sai", "")
_OWNER = re.compile(r"\([\w.$\-]+\)(?=\w)")
_GENERATION = re.compile(r"(?<=\.\w{3})\.[0-9]+\Z")
"""The version of a file, as TOPS-20 writes it."""
_REQUIREMENT = re.compile(
    r"""(?:(?:REQUIRE|,)\s*"(?P<name>[^"]*)"\s*)?(?:(?P<source>SOURCE.FILE)|LOAD.MODULE|LIBRARY)""",
    re.IGNORECASE,
)
_FORMALS = re.compile(r"\(([\w!$,\s]*)\)\s*[=\"]|\bFORL?C\s+([\w!$]+)", re.IGNORECASE)


def names_to_try(specification: str, endings: tuple[str, ...]) -> Iterator[str]:
    """A required file is sought with its directory as part of its name, and then without."""
    parsed = parse_file_name(specification)
    if parsed is None or not parsed.name:
        return
    literal = specification.strip()
    names = [literal] * literal.startswith("<") + [parsed.name, _OWNER.sub("", parsed.name, 1)]
    names.append(_GENERATION.sub("", names[-1]))
    for name in dict.fromkeys(names):
        stem = name[:-4] if name.upper().endswith(".REL") else name
        yield from (stem + each for each in endings if not (each and stem.lower().endswith(each)))


def read_plainly_required(source: str, read_source: Finder) -> bool:
    """Reads the files that are named by plain strings, without parsing.

    Gives False if more may be needed: if a macro may name a file, or if one is missing.
    """
    texts, seen = [source], set()
    # The list grows as it is read.
    for text in texts:
        formals = set(re.findall(r"\w+", str(_FORMALS.findall(text)).upper()))
        for found in _REQUIREMENT.finditer(text):
            name = found["name"]
            if name is None or formals.intersection(re.findall(r"\w+", name.upper())):
                return False
            names = names_to_try(name, SOURCE_ENDINGS if found["source"] else MODULE_ENDINGS)
            file = next(filter(None, map(read_source, names)), None)
            if file is None:
                return False
            if file[0].casefold() not in seen:
                seen.add(file[0].casefold())
                texts.append(file[1])
    return True
