from collections import defaultdict

import pytest

from leapclient import ANY, Item, LoadError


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


@pytest.fixture
def records(scratch):
    """Gives what the triples say of each object, with each nameless value written out in place."""

    def described(item):
        values = defaultdict(list)
        for attribute, _, value in scratch.triples(ANY, item):
            values[attribute].append(described(value) if isinstance(value, Item) else value)
        return {a: v[0] if len(v) == 1 else sorted(v, key=repr) for a, v in sorted(values.items())}

    def read():
        triples = list(scratch.triples())
        nested = {value for *_, value in triples if isinstance(value, Item)}
        objects = {triple.object for triple in triples} - nested
        if all(isinstance(each, Item) for each in objects):
            return sorted(map(described, objects), key=repr)
        return {each: described(each) for each in objects}

    return read
