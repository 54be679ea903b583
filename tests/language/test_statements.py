"""Awkward control flow and evaluation order, beyond what the cases sample."""

from tests.language.programs import PROCESSES, run, run_file, table

TIDY = 'SIMPLE PROCEDURE T; PRINT("t"); INTEGER I, J, K;'


@table(
    into_a_while=('LABEL L; GO L; WHILE I < 2 DO BEGIN PRINT("a"); L: PRINT(I ← I + 1) END', "1a2"),
    into_a_for=("LABEL L; I ← 2; GO L; FOR I ← 0 STEP 1 UNTIL 3 DO L: PRINT(I)", "23"),
    into_a_case=("LABEL L; GO L; CASE I OF BEGIN PRINT(0); L: PRINT(1); PRINT(2) END", "1"),
    out_of_nested_loops=(
        "LABEL L; FOR I ← 1 STEP 1 UNTIL 3 DO FOR J ← 1 STEP 1 UNTIL 3 DO IF I * J = 4 THEN GO "
        "L; L: PRINT(I, J)",
        "22",
    ),
    around_inside_a_foreach=(
        "ITEM A, B; ITEMVAR X; FOREACH X | X IN {A, B} DO BEGIN LABEL L; I ← 0; L: PRINT(X); "
        "IF (I ← I + 1) < 2 THEN GO L END",
        "AABB",
    ),
    out_of_a_matching_procedure=(
        """LABEL L; ITEMVAR X; MATCHING PROCEDURE M(? ITEMVAR V); BEGIN CLEANUP T; GO TO L END;
           FOREACH X | M(X) DO PRINT("no"); PRINT("no"); L: PRINT("out")""",
        "tout",
    ),
    out_of_a_cleanup=(
        """LABEL L; PROCEDURE AWAY; GO TO L;
           BEGIN CLEANUP T; BEGIN CLEANUP AWAY; END; PRINT("no") END; L: PRINT("out")""",
        "tout",
    ),
    out_of_a_function_in_an_expression=(
        "LABEL L; INTEGER PROCEDURE F; GO TO L; I ← 5; I ← 1 + F; L: PRINT(I)",
        "5",
    ),
    continue_in_a_do=("DO BEGIN IF (I ← I + 1) = 2 THEN CONTINUE; PRINT(I) END UNTIL I ≥ 3", "13"),
    continue_an_outer_loop=(
        'FOR I ← 1, 2 DO BEGIN "o" CLEANUP T; WHILE TRUE DO CONTINUE "o"; PRINT("no") END; '
        "PRINT(I)",
        "tt2",
    ),
    next_from_an_inner_loop=(
        """NEEDNEXT FOR I ← 1 STEP 1 UNTIL 4 DO BEGIN "o" CLEANUP T;
           FOR J ← 1 STEP 1 UNTIL 2 DO BEGIN PRINT(I, J, " "); NEXT "o" END END; PRINT(I)""",
        "11 22 t41 t5",
    ),
    next_in_a_for_list=(
        "NEEDNEXT FOR I ← 1, 5 STEP 1 UNTIL 6, 9 DO BEGIN PRINT(I); NEXT; PRINT(-I) END",
        "1-56-9",
    ),
    next_in_a_counted_loop=(
        "NEEDNEXT FOR I ← 1 STEP 1 UNTIL 3 DO BEGIN NEXT; K ← K + I END; PRINT(K, I)",
        "24",
    ),
    done_in_a_single_value=("FOR I ← 7 DO BEGIN DONE; PRINT(0) END; PRINT(I)", "7"),
    subscripts_that_move_with_the_loop=(
        """INTEGER ARRAY A[-2:5], M[1:2, 1:3]; PROCEDURE SUM(INTEGER ARRAY V);
           FOR I ← 5 STEP -2 UNTIL -3 + 1 DO K ← K + V[I];
           FOR I ← -1 STEP 1 UNTIL 5 DO A[I] ← A[I - 1] + 1; SUM(A);
           FOR I ← 1 STEP 1 UNTIL 2 DO FOR J ← 1 STEP 2 UNTIL 4 DO M[I, J] ← 10 * I + J;
           PRINT(K, M[2, 3], M[2, 2])""",
        "16230",
    ),
    filling_an_array=(
        """INTEGER ARRAY A[-1:6]; J ← 3; FOR I ← 0 STEP J UNTIL 5 DO A[I] ← J; K ← I; J ← -2;
           FOR I ← 6 STEP J UNTIL 3 DO A[I] ← 1; PRINT(K, I, " ");
           FOR I ← -1 STEP 1 UNTIL 6 DO PRINT(A[I])""",
        "62 03003101",
    ),
    characters_beyond_the_string=(
        """STRING S; S ← "ab"; FOR I ← 1 STEP 1 UNTIL 2 DO K ← K + S[I FOR 1];
           FOR I ← 0 STEP 1 UNTIL 3 DO J ← J + S[I FOR 1]; PRINT(K, " ", J)""",
        "195 195",
    ),
    a_long_counted_loop=("FOR I ← 10000 STEP -3 UNTIL 0 DO K ← K + 1; PRINT(K, I)", "3334-2"),
    a_limit_that_a_procedure_moves=(
        "PROCEDURE LESS; K ← K - 1; K ← 6; FOR I ← 1 STEP 1 UNTIL K DO LESS; PRINT(I)",
        "4",
    ),
    a_limit_that_an_alias_moves=(
        "PROCEDURE P(REFERENCE INTEGER R); FOR I ← 1 STEP 1 UNTIL K DO R ← R - 1; K ← 6; P(K); "
        "PRINT(I)",
        "4",
    ),
    an_element_as_the_variable=(
        "INTEGER ARRAY A[1:1]; FOR A[1] ← 1 STEP 1 UNTIL 2 DO PRINT(A[1]); PRINT(A[1])",
        "123",
    ),
    the_result_is_taken_before_cleanup=(
        "PROCEDURE Z; K ← 0; INTEGER PROCEDURE F; BEGIN CLEANUP Z; RETURN(K) END; K ← 3; "
        "PRINT(F, K)",
        "30",
    ),
    succeed_in_an_inner_procedure_outside_foreach=(
        """MATCHING PROCEDURE M; BEGIN PROCEDURE YES; BEGIN CLEANUP T; SUCCEED END; YES;
           PRINT("no") END;
           PRINT(M)""",
        "t-1",
    ),
)
def test_control(block, expected):
    assert run(TIDY + block) == expected


@table(
    aliased_reference_parameters=(
        "INTEGER K; PROCEDURE P(REFERENCE INTEGER X, Y); BEGIN X ← 1; Y ← 2; PRINT(X) END; P(K, K)",
        "2",
    ),
    a_reference_parameter_keeps_its_value_in_a_run_of_assignments=(
        """INTEGER K, L; PROCEDURE P(REFERENCE INTEGER X, Y); BEGIN X ← 1; Y ← 2; L ← X END;
           P(K, K); PRINT(K, L)""",
        "21",
    ),
    a_branch_or_a_plain_assignment_ends_that_run=(
        """INTEGER K, L, M; PROCEDURE P(REFERENCE INTEGER X, Y);
           BEGIN X ← 1; Y ← 2; IF K THEN; L ← X; X ← 3; Y ← 4; K ← 5; M ← X END;
           P(K, K); PRINT(L, M)""",
        "25",
    ),
    a_parameter_changed_by_an_inner_procedure=(
        """RECURSIVE INTEGER PROCEDURE F(INTEGER N);
           BEGIN INTEGER PROCEDURE BUMP; RETURN(N ← N + 10); RETURN(N + BUMP) END; PRINT(F(1))""",
        "22",
    ),
    own_in_a_recursive_procedure=(
        """RECURSIVE PROCEDURE P(INTEGER N); BEGIN OWN INTEGER ARRAY A[1:1]; OWN INTEGER C;
           INTEGER L;
           A[1] ← C ← C + 1; L ← N; IF N THEN P(N - 1); PRINT(L, A[1]) END; P(1)""",
        "0212",
    ),
    appending_a_string_to_itself=(
        'STRING S, T; S ← "a"; T ← S; S ← S & "b" & S; PRINT(S, T)',
        "abaa",
    ),
    a_set_passed_by_value_is_a_copy=(
        "ITEM A; SET S; PROCEDURE P(SET V); BEGIN PUT A IN S; PRINT(V) END; P(S); PRINT(S)",
        "PHI{A}",
    ),
    a_set_as_a_work_list=(
        """ITEM A, B, C; SET S; S ← {B, C}; PRINT(LOP(S)); PUT A IN S; REMOVE C FROM S; PUT C IN S;
           PRINT(LOP(S), LOP(S), LENGTH(S))""",
        "BAC0",
    ),
    a_datum_set_by_reference=(
        """ITEM A; SET ITEM K; LIST ITEM Q; PROCEDURE ADD(REFERENCE SET S); PUT A IN S;
           ADD(DATUM(K));
           PUT K IN DATUM(Q) AFTER 0; DATUM(Q)[∞] ← A; PRINT(DATUM(K), DATUM(Q))""",
        "{A}{{A}}",
    ),
    records_with_arrays_and_sets=(
        """RECORD_CLASS C(SET S; INTEGER ARRAY V; STRING N); RECORD_POINTER(C) ITEM K; ITEM A;
           INTEGER ARRAY W[1:2]; DATUM(K) ← NEW_RECORD(C); PUT A IN C:S[DATUM(K)];
           C:V[DATUM(K)] ← W;
           W[2] ← 4; C:N[DATUM(K)] ← "xy";
           PRINT(C:S[DATUM(K)], C:V[DATUM(K)][2], LOP(C:N[DATUM(K)]))""",
        "{A}4120",
    ),
    a_routine_as_an_argument=(
        "REAL PROCEDURE AT(REAL PROCEDURE F; REAL X); RETURN(F(X)); PRINT(CVF(AT(SQRT, 9)))",
        " 3.0000000",
    ),
    exact_integers=('INTEGER N; N ← 2↑40; PRINT(N * 1000, " ", N LAND -1)', "1099511627776000 0"),
    unicode_characters=(
        'STRING S; INTEGER C; S ← "é→"; C ← LOP(S); PRINT(C, (C + 1) & S)',
        "233ê→",
    ),
    derived_sets_bind_tightly=(
        "ITEM R, A, B; MAKE R ⊗ A ≡ B; MAKE R ⊗ A ≡ A; MAKE R ⊗ B ≡ B; "
        "PRINT(R ⊗ A - R ⊗ B, 6 - 3 ⊗ 1)",
        "{A}2",
    ),
    a_derived_set_joins_a_list=(
        "ITEM R, A, B; MAKE R ⊗ A ≡ B; PRINT({{A}} & R ⊗ A & {{R}})",
        "{{A, B, R}}",
    ),
    a_dot_in_an_identifier=("INTEGER TOP.LEFT; TOP.LEFT ← 3; PRINT(TOP.LEFT)", "3"),
    the_new_words_are_not_reserved=(
        "INTEGER IS, COMMIT, SLEEP, PRINT, ASH; IS ← COMMIT ← SLEEP ← PRINT ← ASH ← 1; "
        "OUTSTR(CVS(IS + ASH))",
        "2",
    ),
    an_identifier_declared_again_is_another_item=(
        "ITEM A; ITEMVAR X; X ← A; BEGIN ITEM A; INTEGER F; CVIS(A, F); PRINT(X = A, F) END",
        "0-1",
    ),
    sleepers_wake_in_order=(
        """PROCEDURE NAP(REAL S; STRING N); BEGIN SLEEP(S); PRINT(N) END; ITEM P, Q;
           SPROUT(P, NAP(.2, "p")); SPROUT(Q, NAP(0, "q")); COMMIT; JOIN({P, Q})""",
        "qp",
    ),
)
def test_values(block, expected):
    assert run(block) == expected


def test_pdp10_wraps_and_spells_names_in_upper_case():
    block = 'ITEM Tom; INTEGER N; N ← 2↑35 - 1; PRINT(N + 1, " ", N * N, " ", 2↑36, Tom)'
    assert run(block, pdp10=True) == "-34359738368 1 0TOM"


@table(
    overflow=(
        "INTMAP(INTOV_INX, NOTE, 0); ENABLE(INTOV_INX); N ← 2↑62; PRINT(N * 4); N ← 0; "
        "PRINT(7 DIV N)",
        "!0!7",
    ),
    real_overflow=(
        "INTMAP(INTFOV_INX, NOTE, 0); ENABLE(INTFOV_INX); X ← 1@300; PRINT(X * X > 1)",
        "!-1",
    ),
    the_terminal=(
        """MKEVTT(E); INTSET(NEW, 0); DEFERRED_CAUSE_ON_INTERRUPT(INTTTY_INX, E, E, 0);
           ENABLE(INTTTY_INX); FOR N ← 1, 2 DO BEGIN INTERROGATE(E, WAIT); PRINT(INCHWL) END""",
        "onetwo",
    ),
    the_clock_breaks_into_a_loop=(
        """SIMPLE PROCEDURE TICK; N ← N + 1; INTMAP(INTCLK_INX, TICK, 0); ENABLE(INTCLK_INX);
           WHILE N < 2 DO; PRINT("ticked")""",
        "ticked",
    ),
)
def test_interrupts(block, expected):
    cast = f'{PROCESSES} INTEGER N; REAL X; ITEM E; SIMPLE PROCEDURE NOTE; PRINT("!");'
    assert run(cast + block, input="one\ntwo\n") == expected


def test_a_profile_counts_the_arms_of_expressions():
    source = """BEGIN INTEGER I; FOR I ← 0 STEP 1 UNTIL 4 DO PRINT(
        IF I < 2 THEN "a"
        ELSE CASE I MOD 2 OF (
          "b",
          "c")) END"""
    done = run_file(source, profile=True)
    counts = [line.partition("|")[0].strip() for line in done.profile.splitlines()[2:]]
    assert (done.output, counts) == ("aabcb", ["2", "3", "2", "1"])


def test_a_profile_counts_each_statement():
    source = "BEGIN INTEGER I;\nFOR I ← 1, 2, 3 DO\n  IF I > 1 THEN PRINT(I)\nEND\n"
    assert run_file(source, profile=True).profile.splitlines() == [
        "program",
        "    | BEGIN INTEGER I;",
        "  1 | FOR I ← 1, 2, 3 DO",
        "3 2 |   IF I > 1 THEN PRINT(I)",
        "    | END",
    ]
