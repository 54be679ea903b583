"""The link behind the `tx` of `with db.transaction() as tx`."""

from collections.abc import Callable
from typing import Any

from leapclient.state import WRITE, Block
from leapclient.steps import Link, Steps


class HandleLink:
    """Puts each call into one block, whichever thread or task makes it."""

    def __init__(self, link: Link, block: Block) -> None:
        self._link: Link = link._link if isinstance(link, HandleLink) else link
        self._block = block
        self.state = link.state

    def request(
        self, operation: str, arguments: list[Any], waits: bool = False, handle: Block | None = None
    ) -> Any:
        return self._link.request(operation, arguments, waits, handle or self._block)

    def hold(self, block: Block, kind: str = WRITE, handle: Block | None = None) -> Any:
        return self._link.hold(block, kind, handle or self._block)

    def batches(self, calls: list[Any], handle: Block | None = None) -> Steps[list[Any]]:
        return self._link.batches(calls, handle or self._block)

    def surrounding(self, handle: Block | None = None) -> Block | None:
        return self._link.surrounding(handle or self._block)

    def supply(self, job: str, read: Callable[[], str]) -> Any:
        return self._link.supply(job, read)

    def do_blocking(self, work: Callable[[], Any]) -> Any:
        return self._link.do_blocking(work)

    def release(self, block: Block) -> None:
        self._link.release(block)

    def post(self, operation: str, arguments: list[Any]) -> None:
        self._link.post(operation, arguments)

    def close(self) -> None:
        self._link.close()
