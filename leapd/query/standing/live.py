"""One query kept true from commit to commit. It knows nothing of who is told, or when."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from leapclient.errors import LimitExceeded
from leapd.query.answer import Answer, span_of
from leapd.query.planning.binding import Compiled, compile_text, fill_slots
from leapd.query.planning.elements import leaves
from leapd.query.planning.mistakes import warnings_for
from leapd.query.planning.scope import Scope
from leapd.query.running.ordering import Values
from leapd.query.search import Searches
from leapd.query.standing import topics
from leapd.query.standing.following import Following, can_follow
from leapd.query.standing.shaping import Change, Net
from leapd.query.standing.touched import Touched
from leapd.store.views.view import View
from leapd.tasks.freeing import free_if_large
from leaplang.pattern import CallElement

SPARE_ROWS = 1000


class Opening(NamedTuple):
    columns: list[str]
    warnings: list[str]
    rows: list[Values]


class _Meaning(NamedTuple):
    """What the text and the parameters stand for on some view."""

    compiled: Compiled
    slots: list[int]
    lists: dict[int, list[int]]

    def is_like(self, other: _Meaning) -> bool:
        return self.compiled is other.compiled and self[1:] == other[1:]


class LiveQuery:
    def __init__(
        self,
        searches: Searches,
        scope_on: Callable[[View], Scope],
        text: str,
        parameters: Mapping[str, Any],
    ) -> None:
        self.topics: set[Hashable] = set()
        """It need not hear of a commit that touches none of these. Any call may change them."""
        self._searches = searches
        self._scope_on = scope_on
        self._text, self._parameters = text, parameters
        self._meaning: _Meaning
        self._following: Following | None = None
        self._rows: list[Values] = []
        """The last answer, of a query that has to be asked again."""
        self._refills = 0

    @property
    def is_determined(self) -> bool:
        """Whether the stored facts decide its rows. Under a LIMIT with no order they do not."""
        query = self._meaning.compiled.query
        return bool(query.order) or (query.limit is None and query.offset == 0)

    def listen(self, view: View) -> None:
        """Only finds topics. A commit that touches none of them leaves its rows as they are."""
        scope = self._scope_on(view)
        self._meaning = self._meaning_on(scope, recompiles=True)
        for element in leaves(self._meaning.compiled.query.all_elements):
            if isinstance(element, CallElement) and scope.relations is not None:
                # A wrong call is otherwise found only when the query is planned.
                scope.relations.inputs(view, element)
        self._subscribe(view)

    def start(self, view: View, wants_rows: bool = True) -> Opening:
        """The caller has pinned the view. Raises what the query would."""
        scope = self._scope_on(view)
        meaning = self._meaning = self._meaning_on(scope, recompiles=True)
        compiled = meaning.compiled
        warnings = warnings_for(scope, self._searches.statistics, compiled, meaning.slots, True)
        columns = [column.name for column in compiled.query.columns[: compiled.query.shown]]
        return Opening(columns, warnings, self._build(scope, wants_rows))

    def ask(self, view: View) -> Opening:
        """As `start`, but it leaves this as it is."""
        scope = self._scope_on(view)
        answer = Answer(self._searches, scope, compile_text(self._text, scope), self._parameters)
        return Opening(answer.columns, answer.warnings(), self._listed(scope, answer.rows()))

    def advance(self, earlier: View, later: View, touched: Touched) -> Change:
        """How the rows differ. It was true of `earlier`. If it raises, start it again."""
        scope, old = self._scope_on(later), self._meaning
        net, following = Net(old.compiled.query.shown), self._following
        if touched.names or touched.programs or topics.ANY_USE in self.topics:
            self._meaning = self._meaning_on(scope, recompiles=touched.programs)
            self._subscribe(later)
        if following and self._meaning.is_like(old) and not touched.everything:
            try:
                following.follow(earlier, later, touched, net)
            except LimitExceeded:
                # The window stays in step with what it has noted. Nothing else does.
                net = net if following.window is not None else Net(old.compiled.query.shown)
            else:
                if not self.topics.issuperset(following.topics):
                    self._subscribe(later)
                if following.window is not None and following.window.is_depleted:
                    self._refills += 1
                elif not following.is_worn:
                    return net.change(scope, old.compiled.query.order)
                elif following.window is None:
                    self.start(later, wants_rows=False)
                    return net.change(scope, old.compiled.query.order)
        net.note_all(scope, self._rows_on(earlier), -1)
        net.note_all(scope, self.start(later).rows, 1)
        return net.change(scope, ())

    def _rows_on(self, earlier: View) -> Iterable[Values]:
        if self._following is None:
            return self._rows
        window = self._following.window
        return self.ask(earlier).rows if window is None else window.rows()

    def _meaning_on(self, scope: Scope, recompiles: bool) -> _Meaning:
        compiled = compile_text(self._text, scope) if recompiles else self._meaning.compiled
        return _Meaning(compiled, fill_slots(scope, compiled, self._parameters), dict(scope.lists))

    def _build(self, scope: Scope, wants_rows: bool) -> list[Values]:
        (compiled, slots, _), view = self._meaning, scope.view
        query, rows = compiled.query, []
        self._following, self._rows = None, []
        # What following needs may pass a limit that the answer itself keeps within.
        with suppress(LimitExceeded):
            if can_follow(query):
                span = span_of(query, self._parameters)
                spare = SPARE_ROWS * (2**self._refills - (not query.order))
                following = Following(self._searches, scope, query, slots, span, spare)
                if wants_rows:
                    rows = self._listed(scope, following.rows())
                else:
                    following.skip_rows()
                self._following = following
        if self._following is None:
            rows = self._rows = self.ask(view).rows
        self._subscribe(view)
        return rows

    def _listed(self, scope: Scope, found: Iterable[Values]) -> list[Values]:
        rows: list[Values] = []
        shown = self._meaning.compiled.query.shown
        for piece in scope.pieces(found):
            rows += piece if len(piece[0]) == shown else [row[:shown] for row in piece]
            free_if_large(rows)
            scope.hold(len(rows), "to watch them")
        return rows

    def _subscribe(self, view: View) -> None:
        compiled, slots, lists = self._meaning
        following = self._following
        found = topics.topics_of_query(
            view, compiled, self._parameters, slots, lists, not following
        )
        self.topics = {*found, *(following.topics if following else ())}
