"""Coverage-guided fuzzing, outside CI: python -m tests.fuzz.fuzz TARGET [libFuzzer's options].

Any exception but a LeapError is a finding, and its input is kept under build/fuzz.
"""

import io
import re
import sys
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["leapclient", "leaplang", "leapd"]):
    import leapd
    import leapd.files.loading
    import leaplang.compiler
    import leaplang.query.compiler
    import leaplang.query.predicates  # noqa: F401
    from leapclient import ANY, Array, Item, LeapError, Triple, wire
    from leapd.cli.program_files import decoded
    from leapd.host.sources import Submission, compile_submission

ROOT = Path(__file__).parents[2]
DB = leapd.open(limits={"held_rows": 100_000})


class Undo(LeapError):
    pass


def frames(data):
    list(wire.Decoder(4096).feed(len(data).to_bytes(4) + data))


def programs(data):
    submission = Submission(decoded(data, "fuzz"), "fuzz", {}, len(data) % 2 == 1, {})
    compile_submission(submission, lambda name: None, lambda: None)


def queries(data):
    text = data.decode(errors="replace")
    parameters = dict.fromkeys(re.findall(r"\$(\w+)", text), "Tom")
    list(DB.query(text, parameters, timeout=1))


def files(data):
    format_ = ("csv", "tsv", "jsonl", "ttl", "nt")[sum(data[:1]) % 5]
    options = {
        0: {"key": "sku"},
        1: {"each_row": True, "type": {"day": "date", "total": "decimal"}},
        2: {"each_row": True},
    }.get(len(data) % 6, {})
    with DB.transaction():
        DB.load(io.BytesIO(data[1:]), format=format_, **options)
        raise Undo("the store stays small")


def _blocks(page, kinds):
    return re.findall(rf"```(?:{kinds})\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def seeds(target):
    if target is frames:
        values = [ANY, Triple(1, Triple(1, 2, 3), "a"), {Item(9)}, Array("set", ((0, 0),), [{1}])]
        return [wire.encode([1, "make", [value]])[4:] for value in values]
    if target is programs:
        return [path.read_bytes() for path in ROOT.glob("tests/language/cases/*/*.sai")]
    if target is queries:
        DB.make_many([("father", "Bob", "Tom"), ("age", "Bob", 9), ("likes", "Tom", "Tea")])
        return re.findall(rb"(?m)^\| `(.*?)` \| `SEL", (ROOT / "docs/queries.md").read_bytes())
    texts = _blocks("files.md", "csv|json|turtle") + _blocks("file-formats.md", "json")
    return [bytes([format_]) + text.encode() for text in texts for format_ in range(5)]


def main():
    target = {each.__name__: each for each in (frames, programs, queries, files)}[sys.argv[1]]
    corpus = ROOT / "build/fuzz" / target.__name__
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target)):
        (corpus / f"seed{number}").write_bytes(seed)

    def try_one(data):
        with suppress(LeapError):
            target(data)

    options = [f"-artifact_prefix={corpus}-", "-timeout=30", "-max_len=3000", *sys.argv[2:]]
    atheris.Setup([sys.argv[0], *options, str(corpus)], try_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
