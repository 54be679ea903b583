"""The data sets: a seeded social graph with skew, and CoDEx-M where it is present."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

CODEX = Path(__file__).parents[2] / "shared/data/codex/codex-m"


class Data(NamedTuple):
    """A file of object, attribute, value, and which attribute plays each part in the queries."""

    name: str
    file: Path
    first: str
    second: str
    cyclic: str
    tree: str
    star: tuple[str, str, str]


def generated(size: int, directory: Path) -> Data:
    """A tenth as many people as triples. A few people, things and cities are very popular."""
    rng = np.random.default_rng(1973)
    people = size // 10
    everyone = np.arange(people)

    def skewed(among: int, count: int) -> np.ndarray:
        return rng.permutation(among)[(among * rng.random(count) ** 2.5).astype(int)]

    many = size * 35 // 100
    knowers = rng.integers(people, size=many)
    neighbours = (knowers + rng.integers(-10, 11, size=many)) % people
    known = np.where(rng.random(many) < 0.5, neighbours, skewed(people, many))
    attributes = [
        ("knows", knowers, "person", known),
        ("likes", rng.integers(people, size=many), "thing", skewed(people // 5, many)),
        ("lives_in", everyone, "city", skewed(people // 100, people)),
        ("works_at", everyone, "firm", rng.integers(people // 10, size=people)),
        ("parent", everyone, "person", (everyone * rng.random(people)).astype(int)),
    ]
    lines = [
        f"person{object_}\t{attribute}\t{kind}{value}\n"
        for attribute, objects, kind, values in attributes
        for object_, value in zip(objects.tolist(), values.tolist(), strict=True)
    ]
    file = directory / f"{size}.tsv"
    with file.open("w") as output:
        output.writelines(map(lines.__getitem__, rng.permutation(len(lines))))
    name = f"{size / 1e6:g}M"
    return Data(name, file, "knows", "likes", "knows", "parent", ("works_at", "lives_in", "parent"))


def codex(directory: Path) -> Data:
    """Cast members and their occupations, diplomatic relations, influences, and employees."""
    file = directory / "codex.tsv"
    file.write_bytes(b"".join(part.read_bytes() for part in sorted(CODEX.glob("*.txt"))))
    return Data("CoDEx-M", file, "P161", "P106", "P530", "P737", ("P108", "P27", "P19"))
