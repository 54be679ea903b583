"""Which stored item an undeclared identifier stands for, in what a user types."""

from leapd.store.editing.naming import describe_ambiguity
from leapd.store.views.view import View
from leaplang.syntax.tokens import Token


def spelling_of(view: View, at: Token, name: str, is_exact: bool) -> str | None:
    """The item's exact name. Raises CompileError if several differ only in case."""
    if is_exact:
        return name if view.find(name) else None
    spellings = list(view.spellings(name))
    if name not in spellings and len(spellings) > 1:
        raise at.error(describe_ambiguity(name, spellings))
    return name if name in spellings else next(iter(spellings), None)
