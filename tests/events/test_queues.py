from leapd.events.queues import Waiter


def test_an_item_that_a_waiter_was_told_of_is_held_until_it_stops_waiting(scratch):
    link = scratch._link
    queues, waiter = link._engine.queues, Waiter(["news"], True, lambda: None)
    link.work(lambda: queues.wait(waiter))
    scratch.cause("news", "unsaved", dont_save=True)
    assert queues.items_on_their_way() == [waiter.delivery.item]
    queues.stop_waiting(waiter)
    assert queues.items_on_their_way() == []
