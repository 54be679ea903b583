"""What a write keeps in drafts, and that it leaves none behind."""

import gc
import weakref

import leapd
from leapd.store.views.draft import Draft


def test_a_twin_shares_all_that_its_draft_has():
    draft = Draft(None)
    for name in vars(draft):
        setattr(draft, name, object())
    assert vars(draft.twin()) == vars(draft)


def test_a_transaction_is_freed_without_the_collector(tmp_path):
    with leapd.open(tmp_path) as db:
        gc.disable()
        try:
            with db._link.caller.task:
                written = db._link._session.write(lambda editor: weakref.ref(editor.transaction))
            assert written() is None
        finally:
            gc.enable()
