"""Between two pauses, the engine encodes or decodes at most one large document."""

import json

import pytest

import leapd
from leapclient import ANY
from leapd.tasks import Tasks

DOCUMENTS = [{"n": n, "text": "x" * 600_000} for n in range(4)]
WORK = {
    "storing": lambda db: db.make_many(("more", "box", d | {"new": 1}) for d in DOCUMENTS),
    "finding": lambda db: db.make_many(("more", "box", each) for each in DOCUMENTS),
    "sorting": lambda db: list(db.query("y | holds OF box IS y ORDER BY y")),
    "triples": lambda db: list(db.triples("holds", "box", ANY)),
    "get": lambda db: db.get("box"),
    "erasing": lambda db: [
        db.erase("holds", ANY, ANY),
        db.make_many(("a", n, n) for n in range(300)),
    ],
    "check": lambda db: db.check(),
}


@pytest.mark.parametrize("work", WORK)
def test_work_pauses_between_documents(tmp_path, monkeypatch, work):
    with leapd.open(tmp_path) as db:
        db.make_many(("holds", "box", each) for each in DOCUMENTS)
    stretches = [set()]

    def loads(text, decode=json.loads):
        stretches[-1].add((document := decode(text))["n"])
        return document

    def iterencode(encoder, document, _one_shot=False, encode=json.JSONEncoder.iterencode):
        stretches[-1].add(document["n"])
        return encode(encoder, document, _one_shot)

    monkeypatch.setattr(json, "loads", loads)
    monkeypatch.setattr(json.JSONEncoder, "iterencode", iterencode)
    for name in ("check", "breathe"):
        monkeypatch.setattr(Tasks, name, lambda _: stretches.append(set()))
    with leapd.open(tmp_path) as db:
        WORK[work](db)
    assert max(map(len, stretches)) == 1
