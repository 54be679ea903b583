"""The points on which SAIL 8.1 contradicts the 1973 manual. leapd follows the manual."""

from tests.language.programs import PROCESSES, compile_error, run, run_error, table


@table(
    minus_binds_tighter_than_power=("INTEGER A; A ← 3; PRINT(-A↑2, -3↑2)", "99"),
    powers_group_leftward=("INTEGER A; A ← 2; PRINT(A↑3↑2)", "64"),
    a_variable_power_of_an_integer_is_an_integer=("INTEGER N; N ← 5; PRINT(2↑N)", "32"),
    a_negative_variable_power_has_a_fraction=(
        "INTEGER N; N ← -2; PRINT(CVF(2↑N), CVF(1.0 + 2↑N))",
        " .2500000 1.2500000",
    ),
    a_gap_in_a_numbered_case_does_nothing=(
        'INTEGER I; FOR I ← 0, 1, 2, 3 DO CASE I OF BEGIN [3] PRINT("c"); [1] PRINT("a") END',
        "ac",
    ),
    neednext_do=(
        'INTEGER I; NEEDNEXT DO BEGIN PRINT(I ← I + 1); NEXT; PRINT("-") END UNTIL I ≥ 3',
        "1-2-3",
    ),
    a_label_in_a_deeper_block=(
        'LABEL L; GO TO L; BEGIN REAL X; PRINT("no"); L: PRINT("in") END',
        "in",
    ),
    real_to_string=("STRING S; REAL X; X ← 65.9; S ← X; PRINT(S)", "A"),
    a_string_for_variable=('STRING S; FOR S ← "ab", "cd" DO PRINT(S, ".")', "ab.cd."),
    if_in_a_constant=("DEFINE N = IF 2 > 1 THEN 5 ELSE 6; INTEGER ARRAY A[1:N]; PRINT(N)", "5"),
    a_procedure_argument_keeps_its_environment=(
        """RECURSIVE PROCEDURE DOWN(INTEGER N; PROCEDURE P);
           BEGIN PROCEDURE MINE; PRINT(N); P; IF N > 0 THEN DOWN(N - 1, MINE) END;
           PROCEDURE START; PRINT("s"); DOWN(2, START)""",
        "s21",
    ),
    a_context_as_a_variable_list=(
        """CONTEXT C, D; INTEGER I, J; REMEMBER I IN C; I ← 1; J ← 2; REMEMBER J IN D;
           REMEMBER C IN D; I ← J ← 9; RESTORE C FROM D; FORGET C FROM D;
           PRINT(I, J, IN_CONTEXT(I, D), IN_CONTEXT(J, D))""",
        "190-1",
    ),
    assigning_null_context=(
        "CONTEXT C; INTEGER I; REMEMBER I IN C; C ← NULL_CONTEXT; PRINT(IN_CONTEXT(I, C))",
        "0",
    ),
    restoring_an_array_from_elements=(
        """CONTEXT C; INTEGER ARRAY A[1:2]; A[2] ← 5; REMEMBER A[2] IN C; A[1] ← A[2] ← 7;
           RESTORE A FROM C; PRINT(A[1], A[2])""",
        "75",
    ),
    in_context_of_a_whole_array=(
        """CONTEXT C, D; INTEGER ARRAY A[1:1]; REMEMBER A IN C; REMEMBER A[1] IN D;
           PRINT(IN_CONTEXT(A, C), IN_CONTEXT(A, D))""",
        "-10",
    ),
    a_set_restores_more_than_once=(
        """CONTEXT C; ITEM A, B; SET S; S ← {A}; REMEMBER S IN C; PUT B IN S; RESTORE S FROM C;
           PUT B IN S; RESTORE S FROM C; PRINT(S)""",
        "{A}",
    ),
    outstr_stops_at_a_null=('OUTSTR("ab" & 0 & "cd")', "ab"),
    a_failed_lookup_sets_the_left_half=(
        """INTEGER N, F; OPEN(1, "DSK", 0, 2, 0, N, N, N); LOOKUP(1, "NONE", F);
           PRINT(CVOS(F LSH -18))""",
        "777777",
    ),
)
def test_algol(block, expected):
    assert run(block) == expected


def test_return_outside_a_procedure_is_refused():
    assert "inside a procedure" in compile_error("RETURN").message


ITEMS = "ITEM A, B, C, R; ITEMVAR X, Y, Z; SET S; LIST L;"


@table(
    checked_takes_its_own_type=(
        "INTEGER ITEM N; CHECKED INTEGER ITEMVAR V; V ← COP({N}); PRINT(V)",
        "N",
    ),
    a_search_with_all_places_free=(
        "MAKE R ⊗ A ≡ B; FOREACH X, Y, Z | X ⊗ Y ≡ Z DO PRINT(X, Y, Z); PRINT(ANY ⊗ ANY ≡ ANY)",
        "RAB-1",
    ),
    erasing_everything=("MAKE R ⊗ A ≡ B; ERASE ANY ⊗ ANY ≡ ANY; PRINT(R ⊗ A ≡ B)", "0"),
    any_never_repeats_a_binding=(
        "MAKE R ⊗ A ≡ C; MAKE R ⊗ B ≡ C; FOREACH X | R ⊗ ANY ≡ X DO PRINT(X)",
        "C",
    ),
    erasing_a_triple_deletes_its_bracketed_item=(
        "MAKE R ⊗ A ≡ [R ⊗ B ≡ C]; X ← [R ⊗ B ≡ C]; ERASE R ⊗ B ≡ C; PRINT(TYPEIT(X))",
        "0",
    ),
    new_items_ascend=("X ← NEW; Y ← NEW; PRINT(COP({Y, X}) = X)", "-1"),
    local_sets_are_static=(
        "PROCEDURE P(ITEMVAR V); BEGIN SET T; PUT V IN T; PRINT(LENGTH(T)) END; P(A); P(B)",
        "12",
    ),
    put_at_the_very_ends=(
        "L ← {{A}}; PUT B IN L AFTER ∞ + 1; PUT C IN L BEFORE 0; PRINT(L)",
        "{{C, A, B}}",
    ),
    remove_infinity=("L ← {{A, B}}; REMOVE ∞ FROM L; PRINT(L)", "{{A}}"),
    datum_of_new=("PRINT(DATUM(NEW(3)))", "3"),
    membership_in_a_derived_set=("MAKE R ⊗ A ≡ B; FOREACH X | X IN R ⊗ A DO PRINT(X)", "B"),
    array_elements_in_a_binding_list=(
        """ITEMVAR ARRAY V[1:2]; MAKE R ⊗ A ≡ B;
           FOREACH V[1], V[2] | R ⊗ V[1] ≡ V[2] DO PRINT(V[1], V[2])""",
        "AB",
    ),
    swapping_list_elements=("L ← {{A, B, C}}; L[1] ↔ L[∞]; PRINT(L)", "{{C, B, A}}"),
    an_abandoned_matching_procedure_cleans_up=(
        """MATCHING PROCEDURE M(? ITEMVAR V);
           BEGIN SIMPLE PROCEDURE TIDY; PRINT("t"); CLEANUP TIDY; V ← A; SUCCEED; PRINT("no") END;
           FOREACH X | M(X) DO DONE; PRINT(X)""",
        "tA",
    ),
    a_change_before_the_last_fail_is_undone=(
        """MATCHING PROCEDURE M(? ITEMVAR V); BEGIN V ← A; SUCCEED; V ← B; FAIL END;
           FOREACH X | M(X) DO; PRINT(X)""",
        "A",
    ),
    a_bound_question_itemvar_is_read_again=(
        """MAKE R ⊗ A ≡ B; MAKE R ⊗ B ≡ C; X ← A;
           FOREACH ? X, Y, Z | Y IN {A, B} ∧ R ⊗ X ≡ Z DO BEGIN PRINT(Z); X ← B END""",
        "BC",
    ),
    declared_string_array_items=(
        'STRING ARRAY ITEM W[1:2]; DATUM(W)[2] ← "two"; PRINT(DATUM(W)[2])',
        "two",
    ),
    question_marks_with_only_the_attribute_bound=(
        "MAKE R ⊗ A ≡ B; X ← R; Y ← Z ← BINDIT; IF ? X ⊗ ? Y ≡ ? Z THEN PRINT(Y, Z)",
        "AB",
    ),
    a_matching_binding_reaches_later_elements=(
        """MATCHING PROCEDURE M(? ITEMVAR V); BEGIN V ← A; SUCCEED END;
           MAKE R ⊗ A ≡ B; MAKE R ⊗ C ≡ C; FOREACH X, Y | M(X) ∧ R ⊗ X ≡ Y DO PRINT(X, Y)""",
        "AB",
    ),
    a_set_sees_the_current_binding=("FOREACH X, Y | X IN {A, B} ∧ Y IN {X} DO PRINT(Y)", "AB"),
)
def test_leap(block, expected):
    assert run(ITEMS + block) == expected


@table(
    checked_refuses_another_type=("CHECKED STRING ITEMVAR V; V ← NEW(1)", "only string items"),
    checked_in_a_search=(
        "CHECKED REAL ITEMVAR V; MAKE R ⊗ A ≡ B; FOREACH V | R ⊗ A ≡ V DO",
        "only real items",
    ),
    a_failed_bracketed_retrieval=("MAKE R ⊗ A ≡ B; X ← [R ⊗ A ≡ B]", "no such bracketed"),
    assigning_past_the_end_of_a_list=("L ← {{A}}; L[∞ + 1] ← B", "position 2 is outside"),
    mkevtt_twice=("MKEVTT(A); MKEVTT(A)", "event type already"),
)
def test_errors(block, expected):
    assert expected in run_error(ITEMS + block).message


CAST = f"""{PROCESSES} ITEM P, Q, E, N; ITEMVAR X;
PROCEDURE SAY(STRING S); PRINT(S);
PROCEDURE AWAIT(STRING S); BEGIN INTERROGATE(E, WAIT); PRINT(S) END;"""


@table(
    terminate_does_not_reschedule=(
        """SPROUT(P, SAY("p"), RUNME); SPROUT(Q, AWAIT("q"), RUNME + SUSPHIM); PRISET(P, 1);
           TERMINATE(Q); PRINT("m"); JOIN({P})""",
        "mp",
    ),
    killme_runs_the_target_at_once=(
        """PROCEDURE DIE; RESUME(MAINPI, N, KILLME);
           SPROUT(Q, SAY("q"), RUNME + PRIORITY(1)); SPROUT(P, DIE, SUSPME); PRINT("m");
           JOIN({Q})""",
        "mq",
    ),
    notnow_alone_suspends_the_resumer=(
        """PROCEDURE BACK; BEGIN PRINT(PSTATUS(MAINPI)); RESUME(MAINPI, N, KILLME) END;
           SPROUT(P, BACK, RUNME + SUSPHIM); RESUME(P, N, NOTNOW); PRINT("m")""",
        "0m",
    ),
    killme_with_notnow_readies_the_target=(
        """PROCEDURE DIE; RESUME(MAINPI, N, KILLME + NOTNOW);
           SPROUT(Q, SAY("q"), RUNME + PRIORITY(1)); SPROUT(P, DIE, SUSPME); PRINT("m")""",
        "qm",
    ),
    tellall_runs_the_best_waiter=(
        """MKEVTT(E); SPROUT(P, AWAIT("p"), PRIORITY(9)); SPROUT(Q, AWAIT("q"), PRIORITY(8));
           CAUSE(E, N, TELLALL); PRINT("m"); JOIN({P, Q})""",
        "qmp",
    ),
    interrogate_reschedules=(
        """MKEVTT(E); SPROUT(P, SAY("p"), RUNME + PRIORITY(1)); INTERROGATE(E, RESCHEDULE);
           PRINT("m")""",
        "pm",
    ),
    succeed_resumes_the_caller=(
        """MATCHING PROCEDURE M; SUCCEED; PROCEDURE ASK; PRINT(CVN(RESUME(P, N)));
           SPROUT(P, M, RUNME + SUSPHIM); SPROUT(Q, ASK); JOIN({Q}); TERMINATE(P)""",
        "-1",
    ),
    sprout_copies_a_set_at_once=(
        """SET S; PROCEDURE SHOW(SET T); PRINT(T);
           S ← {N}; SPROUT(P, SHOW(S), RUNME); PUT E IN S; JOIN({P})""",
        "{N}",
    ),
    terminate_cleans_up_innermost_first=(
        """SIMPLE PROCEDURE ONE; PRINT(1); SIMPLE PROCEDURE TWO; PRINT(2);
           PROCEDURE NAP; BEGIN CLEANUP ONE; BEGIN CLEANUP TWO; SUSPEND(MYPROC) END END;
           SPROUT(P, NAP); TERMINATE(P)""",
        "21",
    ),
    the_scheduler_works_without_a_sprout=(
        "MKEVTT(E); CAUSE(E, N, RESCHEDULE); PRINT(PSTATUS(MAINPI))",
        "-1",
    ),
    cause1_bypasses_the_cause_procedure=(
        """PROCEDURE CP(ITEMVAR T, V; INTEGER O); BEGIN PRINT("c"); CAUSE1(T, V, O) END;
           MKEVTT(E); SETCP(E, CP); CAUSE(E, N); PRINT(INTERROGATE(E))""",
        "cN",
    ),
    a_cause_inside_a_cause_procedure_waits_for_its_end=(
        """PROCEDURE ONE(ITEMVAR T, V; INTEGER O); BEGIN CAUSE(Q, V); PRINT(1) END;
           PROCEDURE TWO(ITEMVAR T, V; INTEGER O); PRINT(2);
           MKEVTT(E); MKEVTT(Q); SETCP(E, ONE); SETCP(Q, TWO); CAUSE(E, N)""",
        "12",
    ),
    a_cause1_inside_a_cause_procedure_waits_for_its_end=(
        """PROCEDURE CP(ITEMVAR T, V; INTEGER O); BEGIN CAUSE1(T, V, O + RESCHEDULE);
           PRINT("c") END;
           MKEVTT(E); SETCP(E, CP); SPROUT(P, AWAIT("p"), PRIORITY(1)); CAUSE(E, N)""",
        "cp",
    ),
    setip_and_askntc=(
        """ITEMVAR PROCEDURE IP(ITEMVAR T; INTEGER O); BEGIN PRINT("i"); RETURN(ASKNTC(T, O)) END;
           MKEVTT(E); ASSIGN(P, IP); SETIP(E, DATUM(P)); CAUSE(E, N); PRINT(INTERROGATE(E))""",
        "iN",
    ),
)
def test_processes(block, expected):
    assert run(CAST + block) == expected
