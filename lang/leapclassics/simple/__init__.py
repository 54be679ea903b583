"""SIMPLE: a translator writing system for simple precedence grammars.

Only the names in `__all__` are public.
"""

from leapclassics.simple.commands.scanner import Command, CommandLanguage
from leapclassics.simple.grammars.analysis import Analysis, Conflict, analyse
from leapclassics.simple.grammars.fixing import fix
from leapclassics.simple.grammars.grammar import Grammar, Production
from leapclassics.simple.grammars.reading import read_grammar
from leapclassics.simple.parsing.parser import parse
from leapclassics.simple.parsing.results import Context, Parse, Tree
from leapclassics.simple.storing import store

__all__ = [
    "Analysis",
    "Command",
    "CommandLanguage",
    "Conflict",
    "Context",
    "Grammar",
    "Parse",
    "Production",
    "Tree",
    "analyse",
    "fix",
    "parse",
    "read_grammar",
    "store",
]
