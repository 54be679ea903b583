"""SAIL and LEAP: from text to Python code, and the runtime that the code calls.

    syntax/    text → tokens → expressions, with one grammar for programs and queries
    search/    the elements of a FOREACH → a Pattern
    query/     a query's tree → a Query
    macros/    what stands between a program's text and its tokens
    parse/     a program's tokens → its tree
    check/     a program's tree → the checked tree
    generate/  the checked tree → Python code
    runtime/   what that code calls

The names below load on first use, so that a query does not pay for the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from leaplang.compiler import compile_program
    from leaplang.program import Program, Run, Signature
    from leaplang.query.compiler import compile_query
    from leaplang.syntax.spelling import decode_source

__all__ = ["Program", "Run", "Signature", "compile_program", "compile_query", "decode_source"]

_HOMES = {
    "Program": "program",
    "Run": "program",
    "Signature": "program",
    "compile_program": "compiler",
    "compile_query": "query.compiler",
    "decode_source": "syntax.spelling",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'leaplang' has no attribute {name!r}")
    return getattr(import_module(f"leaplang.{_HOMES[name]}"), name)
