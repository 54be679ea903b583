"""One reaction's query at work: which notices does a change call for?"""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable

from leapclient.errors import InvalidValue, LimitExceeded
from leapclient.kinds import DOCUMENT
from leapd.events.rows import KINDS, Document, document_of
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import Values
from leapd.query.running.weights import weight_in_pieces
from leapd.query.search import Searches
from leapd.query.standing.live import LiveQuery
from leapd.query.standing.topics import topics_of_commit
from leapd.query.standing.touched import Touched
from leapd.reactions.stored import LastRows, Reaction
from leapd.store.views.draft import Draft
from leapd.store.views.view import View
from leapd.tasks.freeing import free_if_large
from leapd.tasks.pieces import Pause, paced

LARGEST_ROW = 16 * 2**20


class Follower:
    """After any of its calls has raised, only `rows_on` is of use."""

    def __init__(
        self,
        reaction: Reaction,
        searches: Searches,
        scope_on: Callable[[View, bool], Scope],
        pause: Pause,
    ) -> None:
        def own_scope_on(view: View) -> Scope:
            scope = scope_on(view, reaction.exact_names)
            scope.check = pause
            return scope

        self.reaction = reaction
        self.is_started = False
        self._pause = pause
        self._columns: list[str] = []
        self._query = LiveQuery(searches, own_scope_on, reaction.query, reaction.parameter_values())

    @property
    def topics(self) -> set[Hashable]:
        return self._query.topics

    def listen(self, view: View) -> None:
        """Finds its topics, and leaves the real work until a commit concerns it."""
        self._query.listen(view)

    def try_out(self, view: View) -> list[str]:
        """Raises unless the query can be a reaction's. Gives its warnings."""
        self.listen(view)
        if not self._query.is_determined:
            raise InvalidValue(
                "the facts do not decide which rows a LIMIT or OFFSET gives without ORDER BY, "
                "so a reaction cannot follow them"
            )
        columns, warnings, rows = self._query.start(view)
        for place, column in enumerate(columns):
            if column == KINDS or column in columns[:place]:
                raise InvalidValue(f"a notice cannot have another column {column}; rename it by AS")
        for row in rows:
            self._check_size(row)
        return warnings

    def begin(self, view: View, last: LastRows | None) -> list[Document]:
        """The notices of a new definition, which takes over from the rows of an earlier one."""
        self._columns, _, rows = self._query.start(view)
        self.is_started = True
        if last is None or set(last.columns) != set(self._columns):
            return self._documents(self._columns, rows) if self.reaction.on == "added" else []
        now = self._texts(self._columns, rows)
        these, those = (now, last.rows) if self.reaction.on == "added" else (last.rows, now)
        known, documents = set(paced(those, self._pause)), []
        for text in these:
            self._pause()
            if text not in known:
                documents.append(DOCUMENT.from_text(text))
        return documents

    def follow(self, changes: Draft, heard: Collection[Hashable]) -> list[Document]:
        """It must have heard of all that concerned it, up to the base of these changes."""
        if not self.is_started:
            self._columns = self._query.start(changes.base, wants_rows=False).columns
            self.is_started = True
            heard = topics_of_commit(changes) & self.topics
        touched = Touched()
        touched.add(changes, heard)
        added, removed = self._query.advance(changes.base, changes, touched)
        return self._documents(self._columns, added if self.reaction.on == "added" else removed)

    def rows_on(self, view: View) -> LastRows:
        self.listen(view)
        columns, _, rows = self._query.ask(view)
        return LastRows(columns, self._texts(columns, rows))

    def _texts(self, columns: list[str], rows: Iterable[Values]) -> list[str]:
        texts = [DOCUMENT.text(self._document(columns, row)) for row in rows]
        free_if_large(texts)
        return texts

    def _documents(self, columns: list[str], rows: Iterable[Values]) -> list[Document]:
        documents = [self._document(columns, row) for row in rows]
        free_if_large(documents)
        return documents

    def _document(self, columns: list[str], row: Values) -> Document:
        self._check_size(row)
        return document_of(dict(zip(columns, row, strict=True)), self._pause)

    def _check_size(self, row: Values) -> None:
        self._pause()
        if weight_in_pieces(row, self._pause) > LARGEST_ROW:
            raise LimitExceeded(f"a row of a reaction may have {LARGEST_ROW // 2**20} MB")
