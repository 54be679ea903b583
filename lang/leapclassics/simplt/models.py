"""The report's models: the base language, and its extensions."""

from typing import NamedTuple

DEFAULT_MODEL = "escapes,strings2"


class Model(NamedTuple):
    has_escapes: bool
    has_strings: bool
    has_character_nodes: bool


def model_named(text: str) -> Model | None:
    names = [name.strip() for name in text.split(",")]
    strings = [name for name in names if name in ("strings1", "strings2")]
    has_escapes = "escapes" in names
    if names != ["base"] and (len(strings) > 1 or len(names) != len(strings) + has_escapes):
        return None
    return Model(has_escapes, bool(strings), "strings2" in strings)
