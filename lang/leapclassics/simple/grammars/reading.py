"""Reads a grammar file."""

import re
from collections.abc import Callable

from leapclassics.base.places import Source
from leapclassics.simple.grammars.grammar import Grammar, Production
from leapclassics.simple.grammars.settings import Settings, find_setting, read_settings, setting
from leapclient import CompileError

Warn = Callable[[CompileError], object]
_WORD = re.compile(r"\S+")


def read_grammar(text: str, *, file: str = "grammar", warn: Warn | None = None) -> Grammar:
    """Reads settings and productions.

    Args:
        text: The content of a grammar file.
        file: Its name in errors.
        warn: Gets a located error for each fault that does not stop the reading.

    Returns:
        The grammar, which need not be one of simple precedence.

    Raises:
        CompileError: The text is malformed.
    """
    source = Source(file, text)
    settings, offset = read_settings(source)
    opening, closing, terminator = (setting(settings, name) for name in ("SINIT", "SEND", "STERM"))
    words = _WORD.finditer(source.text, offset)
    end = source.place(len(source.text))
    if not (first := next((word for word in words if word[0] == opening), None)):
        raise end.error(CompileError, f"there is no {opening} before the end of the file")
    if warn and (skipped := find_setting(source.text, offset, first.start())) is not None:
        problem = "warning: this setting is skipped, since other text comes before it"
        warn(source.place(skipped).error(CompileError, problem))
    rules: list[list[re.Match[str]]] = [[]]
    for word in words:
        if word[0] == closing:
            break
        if word[0] == terminator:
            rules.append([])
        else:
            rules[-1].append(word)
    else:
        if warn:
            warn(end.error(CompileError, f"warning: {closing} is missing"))
    productions: list[Production] = []
    for rule in filter(None, rules):
        productions.append(_production(source, settings, rule, productions))
    if not productions:
        raise source.place(first.start()).error(CompileError, "there are no productions")
    return Grammar(tuple(productions), settings)


def _production(
    source: Source, settings: Settings, rule: list[re.Match[str]], earlier: list[Production]
) -> Production:
    def malformed(word: re.Match[str], problem: str) -> CompileError:
        return source.place(word.start()).error(CompileError, problem)

    separator, plain = setting(settings, "SSEP"), setting(settings, "SSEMANT")
    separators = [word for word in rule if word[0] == separator]
    if not separators:
        raise malformed(rule[0], f"this production has no {separator}, with blanks around it")
    if len(separators) > 1:
        problem = f"this is a second {separator}; is a {setting(settings, 'STERM')} missing?"
        raise malformed(separators[1], problem)
    middle = rule.index(separators[0])
    left = [word[0] for word in rule[:middle] if word[0] != plain]
    right = tuple(word[0] for word in rule[middle + 1 :] if word[0] != plain)
    if not right:
        raise malformed(separators[0], "the right side is empty")
    if not (left or earlier):
        raise malformed(separators[0], "the first production needs a left side")
    has_semantics = all(word[0] != plain for word in rule)
    return Production(
        len(earlier) + 1, left[-1] if left else earlier[-1].left, right, has_semantics
    )
