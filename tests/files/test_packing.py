import bz2
import gzip
import io
import lzma
import zipfile

import pytest

import leapd
from leapclient import InvalidValue, LoadError
from leapd.files import source


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


PACK = {"bz2": bz2.compress, "xz": lzma.compress, "zip": lambda content: zipped({"a": content})}
LINES = b"".join(b"a\tb\t%d\n" % n for n in range(9000))


@pytest.mark.parametrize("packing", PACK)
@pytest.mark.parametrize(
    "content", [b"<a:a>\t<a:b>\t1\n", b"<a:a> <a:b> 1 .", b'["<a:a>", "<a:b>", 1]']
)
def test_a_packed_file_loads_by_its_content(loaded, packing, content):
    assert loaded(PACK[packing](content), "a")[0] == [("<a:a>", "<a:b>", 1)]


@pytest.mark.parametrize("packing", ["gz", *PACK])
def test_an_export_is_packed_as_its_name_says(scratch, tmp_path, packing):
    scratch.make("likes", "Tom", "Tea")
    scratch.export(path := tmp_path / f"a.csv.{packing}")
    assert not path.read_bytes().startswith(b"object")
    with leapd.open() as copy:
        assert "is a header" in copy.load(path).notes[0] and copy.has("likes", "Tom", "Tea")


def test_an_export_to_a_format_that_only_loads_is_refused(scratch, tmp_path):
    with pytest.raises(InvalidValue, match="cannot be xlsx"):
        scratch.export(tmp_path / "a.xlsx")


@pytest.mark.parametrize("packing", PACK)
def test_a_packed_file_that_is_cut_off_or_damaged_is_refused(scratch, saved, packing):
    packed = PACK[packing](LINES)
    middle = len(packed) // 2
    for content, said in (
        (packed[:-30], "cut off"),
        (packed[:middle] + bytes(9) + packed[middle + 9 :], "damaged"),
    ):
        with pytest.raises(LoadError, match=said):
            scratch.load(saved(content))


@pytest.mark.parametrize("packing", PACK)
def test_unpacking_is_bounded(refused, monkeypatch, packing):
    monkeypatch.setattr(source, "_FREELY_UNPACKED", 2**16)
    assert "unpacks to over 200 times" in refused(PACK[packing](b"a\tb\tc\n" * 200_000)).message


@pytest.mark.parametrize(
    "content",
    [
        zipped({"a.gz": gzip.compress(b"a")}),
        gzip.compress(bz2.compress(b"a")),
        lzma.compress(PACK["zip"](b"a")),
    ],
    ids=["gzip in zip", "bzip2 in gzip", "zip in xz"],
)
def test_a_file_that_is_packed_twice_is_refused(scratch, saved, content):
    with pytest.raises(LoadError, match="packed twice"):
        scratch.load(saved(content))


def test_a_member_that_would_unpack_at_once_is_refused(scratch, saved):
    with pytest.raises(LoadError, match="deflate"):
        scratch.load(saved(zipped({"a.tsv": LINES}, zipfile.ZIP_BZIP2)))


def test_an_archive_loads_all_its_data(loaded):
    members = {
        "d/a.csv": "a,b,c",
        "d/b.nt": "<a:a> <a:b> <a:c> .",
        "README.txt": "Hi",
        "logo.png": "x",
    }
    triples, notes = loaded(zipped(members | {"__MACOSX/d/._a.csv": "\0", "d/": ""}), "a.zip")
    assert triples == [("<a:a>", "<a:b>", "<a:c>"), ("a", "b", "c")]
    assert notes.endswith("a.zip: left out README.txt, logo.png")


def test_a_fault_names_its_member(scratch, saved):
    with pytest.raises(LoadError, match=r"a\.zip/b\.csv:2: expected 3 cells"):
        scratch.load(saved(zipped({"a.csv": "a,b,c", "b.csv": "a,b,c\nd,e\n"}), "a.zip"))
    assert scratch.stats()["items"] == 0
