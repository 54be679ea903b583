"""Loading and exporting through each of the three interfaces."""

import io
import threading

import pytest

import leapclient
import leapd
from leapclient import AccessDenied, LoadError, ProtocolError, TransactionError
from leapd.engine import loads

CHAIN = "".join(f"item {n}\tnext\titem {n + 1}\n" for n in range(30_000))


def test_files_of_several_formats_load_together(db, saved):
    files = saved("Tom\tlikes\tTea\n"), io.BytesIO(b'["Tom", "likes", "Tea"]'), io.StringIO("é,b,c")
    assert db.load(*files) == (3, 2, [])


def test_one_bad_file_keeps_all_of_them_out(db, saved, tmp_path):
    good = saved(CHAIN, "good.tsv")
    with pytest.raises(LoadError, match=r"bad\.tsv:2: expected 3 cells"):
        db.load(good, saved("a\tb\tc\nd\n", "bad.tsv"))
    with pytest.raises(LoadError, match=r"absent\.tsv: No such file"):
        db.load(good, tmp_path / "absent.tsv")
    assert db.stats()["items"] == 0
    assert db.load(saved("a\tb\tc\n")).read == 1


def test_a_load_is_part_of_an_open_transaction(db, saved):
    with pytest.raises(KeyError), db.transaction():
        db.load(saved("Tom\tlikes\tTea\n"))
        assert db.has("likes", "Tom", "Tea")
        with pytest.raises(TransactionError):
            db.export(io.BytesIO())
        raise KeyError
    assert not db.has("likes", "Tom", "Tea")


def test_a_large_export_is_whole(db, saved, tmp_path):
    db.load(saved(CHAIN))
    assert db.export(tmp_path / "out.tsv").triples == 30_000
    assert sorted((tmp_path / "out.tsv").read_text().splitlines()) == sorted(CHAIN.splitlines())


def test_an_export_is_of_one_moment(daemon, client, saved):
    client.load(saved(CHAIN))

    class Meddling(io.BytesIO):
        def write(self, content):
            with daemon.connect() as other:
                other.delete("next")
            return super().write(content)

    client.export(file := Meddling(), "tsv")
    assert sorted(file.getvalue().decode().splitlines()) == sorted(CHAIN.splitlines())


def test_progress_rises_to_one_and_can_end_the_load(scratch, saved, monkeypatch):
    monkeypatch.setattr(loads, "_SECONDS_BETWEEN_REPORTS", -1)
    with pytest.raises(ZeroDivisionError):
        scratch.load(saved(CHAIN), on_progress=lambda share: 1 / 0)
    assert scratch.stats()["items"] == 0
    shares = []
    assert scratch.load(saved(CHAIN), on_progress=shares.append).new == 30_000
    assert len(shares) > 10 and shares == sorted(shares) and shares[-1] == 1


def test_a_load_is_on_disk_when_it_is_answered(daemon, client, saved):
    client.load(saved(CHAIN))
    daemon.kill()
    with leapd.open(daemon.directory) as db:
        assert db.stats()["triples"] == 30_000


def test_rdf_loads_on_several_connections_at_once(daemon, client):
    def load(name):
        lines = "".join(f"<a:{name}> <a:has> <a:{n}> .\n" for n in range(10_000))
        with daemon.connect() as db:
            db.load(io.BytesIO(lines.encode()))

    threads = [threading.Thread(target=load, args=[name]) for name in "xyz"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert client.stats()["triples"] == 30_000


def test_read_only_access_may_export_but_not_load(start_daemon, saved):
    daemon = start_daemon("--listen", "127.0.0.1:0")
    with leapclient.connect(daemon.url(), token=daemon.token("read-only")) as db:
        assert db.export(io.BytesIO()).triples == 0
        with pytest.raises(AccessDenied):
            db.load(saved("a\tb\tc\n"))


def test_pieces_out_of_order_are_refused_and_dropped(client):
    client._link.request("upload", [0, "a", 0, b"a\tb\tc\n"])
    with pytest.raises(ProtocolError, match="in order"):
        client._link.request("upload", [0, "a", 99, b"d\te\tf\n"])
    with pytest.raises(ProtocolError, match="must follow"):
        client._link.request("load", [{}])
