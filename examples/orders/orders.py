"""An order pipeline: Python workers reserve goods and take payment, and shipping.sai ships.

A reaction orders more of what runs low, and a schedule has the books looked over each second.

With a daemon on a new database: python orders.py DIR
Or, to keep only the workers running: leap work --db DIR orders:workers
"""

import asyncio
import logging
import sys
from pathlib import Path

import leapclient
from leapclient import ANY, AsyncClaim, Claim, DoNotRetry

ORDERS = [("order1", "tea", 6), ("order2", "teapot", 1), ("order3", "tea", 5), ("order4", "tea", 4)]

workers = leapclient.Workers()


class CardReaderBusy(Exception):
    pass


async def charge(order: str, attempt: int) -> str:
    """Stands for a slow payment service that fails each order's first attempt.

    A handler may run twice, so a real one would get the order as its idempotency key.
    """
    await asyncio.sleep(0.1)
    if attempt == 1:
        print(f"{order}: payment failed, and will be tried again")
        raise CardReaderBusy
    return f"receipt for {order}"


@workers.on("placed")
def reserve(claim: Claim) -> None:
    """Taking the notice and changing the stock commit together, so each order counts once."""
    with claim.finish() as tx:
        order = tx.get(claim.notice)
        stock = tx.get(order["product"]).get("stock")
        if stock is None:
            raise DoNotRetry(f"we do not sell {order['product']}")
        if order["quantity"] <= stock:
            tx.put(order["product"], {"stock": stock - order["quantity"]})
            tx.put(claim.notice, {"state": "reserved"})
            tx.cause("unpaid", claim.notice)
        else:
            tx.put(claim.notice, {"state": "refused"})


@workers.on("unpaid", concurrency=4, backoff=(0.1, 60), timeout=30)
async def take_payment(claim: AsyncClaim) -> None:
    receipt = await charge(claim.notice, claim.attempt)
    async with claim.finish() as tx:
        await tx.put(claim.notice, {"receipt": receipt})
        await tx.cause("paid", claim.notice)


@workers.when("product, n | stock OF product IS n AND (n < 2) SELECT product")
def reorder(claim: Claim) -> None:
    with claim.finish() as tx:
        tx.make("reordered", claim.notice["product"], True)


@workers.on("audits")
def audit(claim: Claim) -> None:
    """A shop would go on for ever. This one closes once its work is done."""
    closed = claim.db.count('order, s | state OF order IS s AND (s != "reserved")')
    if closed == len(ORDERS) and claim.db.has("reordered", ANY, True):
        claim.db.unschedule("audit")
        workers.stop()


def main(target: str) -> None:
    # The workers log each failure with its traceback, and the card reader's are expected.
    logging.getLogger("leapclient.workers").addFilter(
        lambda record: not (record.exc_info and record.exc_info[0] is CardReaderBusy)
    )
    with leapclient.connect(target, reconnect=30) as db:
        shipping = Path(__file__).with_name("shipping.sai").read_text(encoding="utf-8")
        db.start(shipping, name="shipping", restart=True)
        db.schedule("audit", "audits", "go", every=1)
        db.put_many({"tea": {"stock": 10}, "teapot": {"stock": 3}})
        for order, product, quantity in ORDERS:
            with db.transaction() as tx:
                tx.put(order, {"product": product, "quantity": quantity})
                tx.cause("placed", order)

        workers.run(db)

        print("reordered:", *(each.object for each in db.triples("reordered")))
        for order, state in db.foreach("order, s | state OF order IS s ORDER BY order"):
            print(f"{order}: {state}")
        print(f"tea left: {db.get('tea')['stock']}")


if __name__ == "__main__":
    main(sys.argv[1])
