"""The workers that killing.py kills. An effect that was stored twice would be two triples."""

import asyncio
import os
import random
import time
import uuid

import leapclient

workers = leapclient.Workers()
SETTINGS = {"attempts": 1000, "backoff": (0.01, 0.1), "lease": 2, "concurrency": 2}


def effect_outside(kind):
    with open(os.environ["ATTEMPTS"], "a") as attempts:
        attempts.write(kind)


@workers.on("orders", **SETTINGS)
def pack(claim):
    effect_outside("n")
    time.sleep(random.uniform(0, 0.1))
    with claim.finish() as tx:
        tx.make("packed", claim.notice, uuid.uuid4())
        tx.increment("packings")


@workers.when("order | packed OF order IS ANY", **SETTINGS)
async def ship(claim):
    effect_outside("r")
    await asyncio.sleep(random.uniform(0, 0.1))
    async with claim.finish() as tx:
        await tx.make("shipped", claim.notice["order"], uuid.uuid4())
        await tx.increment("shippings")
