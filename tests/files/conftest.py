import pytest

from leapclient import LoadError


@pytest.fixture
def saved(tmp_path):
    def save(content, name="facts.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def loaded(scratch, saved):
    """Loads one file, and gives the triples in the order of its columns, and the notes."""

    def load(content, name="facts.txt", **options):
        notes = scratch.load(saved(content, name), **options).notes
        return sorted(((o, a, v) for a, o, v in scratch.triples()), key=repr), "\n".join(notes)

    return load


@pytest.fixture
def refused(scratch, saved):
    def load(content, name="facts.txt", **options):
        with pytest.raises(LoadError) as caught:
            scratch.load(saved(content, name), **options)
        assert caught.value.file.endswith(name)
        assert scratch.stats()["items"] == 0
        return caught.value

    return load
