"""An order pipeline: stock.sai, then a Python worker that takes payment, then shipping.sai.

With a daemon on a new database: python orders.py DIR
"""

import sys
from pathlib import Path

import leapclient

ORDERS = [("order1", "tea", 6), ("order2", "teapot", 1), ("order3", "tea", 5), ("order4", "tea", 4)]


class CardReaderBusy(Exception):
    pass


def charge(order: str, tried: set[str]) -> None:
    """Stands for a payment service that fails each order's first attempt."""
    if order not in tried:
        tried.add(order)
        raise CardReaderBusy


def main(target: str) -> None:
    with leapclient.connect(target) as db:
        for name in ("stock", "shipping"):
            source = Path(__file__).with_name(f"{name}.sai").read_text(encoding="utf-8")
            db.start(source, name=name, restart=True)
        db.set_datum("tea", 10)
        db.set_datum("teapot", 3)
        for order, product, quantity in ORDERS:
            with db.transaction():
                db.make_many([("product", order, product), ("quantity", order, quantity)])
                db.cause("placed", order)

        tried: set[str] = set()
        still_open = len(ORDERS)
        while still_open:
            try:
                # If the block fails, or this process dies, the order goes back into the queue.
                with db.claim("unpaid", timeout=0.1, atomic=True) as order:
                    if order is not None:
                        charge(order, tried)
                        db.cause("paid", order)
            except CardReaderBusy:
                print(f"{order}: payment failed, and will be tried again")
            while db.interrogate("closed") is not None:
                still_open -= 1

        for order, state in db.foreach("order, s | state OF order IS s ORDER BY order"):
            print(f"{order}: {state}")
        print(f"tea left: {db.datum('tea')}")


if __name__ == "__main__":
    main(sys.argv[1])
