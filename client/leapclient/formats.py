"""The formats of files, and the extensions that stand for them."""

import os

EXPORTED = "tsv", "csv", "jsonl", "nt", "ttl", "parquet"
LOADED = (*EXPORTED, "json", "nq", "trig", "rdfxml", "jsonld", "xlsx", "xls", "ods", "arrow")
KINDS = (
    *("text", "integer", "real", "decimal", "date", "datetime", "truth"),
    *("uuid", "bytes", "document"),
)
"""What the cells of a column can be told to be."""

_PACKINGS = "gz", "bz2", "xz", "zip"
_OTHER_EXTENSIONS = {
    "tab": "tsv",
    "ndjson": "jsonl",
    "geojson": "json",
    "turtle": "ttl",
    "nquads": "nq",
    "xlsm": "xlsx",
    "xlsb": "xlsx",
    "pq": "parquet",
    "feather": "arrow",
    "arrows": "arrow",
}


def packing_of(name: str) -> str | None:
    extension = _extension_of(name)
    return extension if extension in _PACKINGS else None


def extension_of(name: str) -> str:
    """In lower case, and before that of a packing: "csv" for a.CSV.gz."""
    return _extension_of(os.path.splitext(name)[0] if packing_of(name) else name)


def _extension_of(name: str) -> str:
    return os.path.splitext(name)[1][1:].lower()


def format_of(name: str) -> str | None:
    extension = extension_of(name)
    return extension if extension in LOADED else _OTHER_EXTENSIONS.get(extension)
