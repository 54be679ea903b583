"""A macro call that is replayed must give what expanding it again would."""

from benchmarks import typesetter
from leaplang.macros import recordings
from tests.language.programs import DELIMITED, compile_error, run, run_file, table


@table(
    a_redefinition=("DEFINE N = 1, M = ⊂N⊃; PRINT(M); REDEFINE N = 2; PRINT(M)", "12"),
    an_inner_definition=(
        "DEFINE N = 1, M = ⊂N⊃; PRINT(M); BEGIN DEFINE N = 2; PRINT(M) END; PRINT(M)",
        "121",
    ),
    a_variable_that_becomes_a_macro=(
        "INTEGER N; DEFINE M = ⊂N⊃; PRINT(M); BEGIN DEFINE N = 2; PRINT(M) END; PRINT(M)",
        "020",
    ),
    a_hidden_reserved_word=(
        "DEFINE M = ⊂TRUE⊃; PRINT(M); BEGIN INTEGER TRUE; PRINT(M) END; PRINT(M)",
        "-10-1",
    ),
    an_inquiry=(
        "DEFINE M = ⊂IFC DECLARATION(N) THENC 1 ELSEC 2 ENDC⊃; PRINT(M);BEGIN REAL N; PRINT(M) END",
        "21",
    ),
    arguments_outside=("DEFINE F(X) = ⊂X + 1⊃, G = ⊂F⊃; PRINT(G(1), G(2))", "23"),
    half_a_conditional=(
        "DEFINE NO = ⊂IFC FALSE THENC⊃, FI = ⊂ENDC⊃; NO 1 FI PRINT(2); NO 1 FI PRINT(3)",
        "23",
    ),
    other_delimiters=(
        'DEFINE F(X) = ⊂"X"⊃, G = ⊂F(<1>)⊃; PRINT(G); REQUIRE "⊂⊃[]" DELIMITERS; PRINT(G)',
        "1<1>",
    ),
)
def test_a_call_means_what_its_words_mean_now(block, expected):
    assert run(DELIMITED + block) == expected


def test_an_error_in_a_replayed_call_has_its_own_place_and_the_whole_trail():
    error = compile_error(
        f"""{DELIMITED} DEFINE INNER = ⊂1 + n⊃, OUTER = ⊂(INNER)⊃;
        BEGIN INTEGER n; PRINT(INNER, OUTER) END;
        PRINT(OUTER)"""
    )
    assert (error.line, error.column) == (3, 15)
    assert error.notes == (
        "  in the expansion of INNER: 1 + n",
        "  in the expansion of OUTER: (INNER)",
    )


def test_the_benchmark_gives_the_same_without_recordings(monkeypatch):
    assert sum(text.count("\n") for text in typesetter.files().values()) == 8400
    monkeypatch.setattr(typesetter, "LINES", 1600)
    files = typesetter.files()

    def checksum():
        return int(run_file(files[typesetter.MAIN], sources=files, pdp10=True).output)

    replayed = checksum()
    monkeypatch.setattr(recordings, "DEEPEST", 0)
    assert replayed == checksum() != 0
