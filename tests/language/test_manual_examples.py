"""What each worked example of the manual shows, in programs of our own, by section."""

from tests.language.programs import DELIMITED, PROCESSES, compile_error, run, run_error, table


@table(
    s1_2_named_blocks_and_string_comments=(
        '"first" BEGIN "a block" INTEGER I; "set it" I ← 4; PRINT(I) END "a block"',
        "4",
    ),
    s2_3_bounds_are_expressions=(
        """BOOLEAN WIDE; INTEGER PROCEDURE TOP(INTEGER N); RETURN(2 * N);
           BEGIN STRING ARRAY W[0 : IF WIDE THEN 9 ELSE 2]; REAL ARRAY Y[1 : TOP(4)];
           PRINT(ARRINFO(W, 2), ARRINFO(Y, 2)) END""",
        "28",
    ),
    s2_4_preload_with_repeats=(
        """PRELOAD_WITH [2] 7, 1, [2] 8; INTEGER ARRAY T, U[1:2, 1:3], V[1:1];
           PRINT(T[1, 2], T[1, 3], U[2, 2], T[2, 3], V[1])""",
        "71800",
    ),
    s2_4_forward=(
        """FORWARD RECURSIVE BOOLEAN PROCEDURE ODD(INTEGER N);
           RECURSIVE BOOLEAN PROCEDURE EVEN(INTEGER N); RETURN(N = 0 ∨ ODD(N - 1));
           RECURSIVE BOOLEAN PROCEDURE ODD(INTEGER N); RETURN(N ≠ 0 ∧ EVEN(N - 1));
           PRINT(EVEN(10), ODD(10))""",
        "-10",
    ),
    s2_4_nesting_in_place_of_forward=(
        """RECURSIVE INTEGER PROCEDURE UP(INTEGER N);
           BEGIN INTEGER PROCEDURE VIA(INTEGER K); RETURN(UP(K) + 2);
           RETURN(IF N = 0 THEN 0 ELSE VIA(N - 1)) END; PRINT(UP(4))""",
        "8",
    ),
    s2_4_fortran=("FORTRAN REAL PROCEDURE SQRT; PRINT(CVF(SQRT(6.25)))", " 2.5000000"),
    s2_4_parametric_procedures=(
        """PROCEDURE USE(INTEGER PROCEDURE F); BEGIN INTEGER I; REAL X;
           PRINT(F(I, X), I, X > 0) END;
           INTEGER PROCEDURE FILL(REFERENCE INTEGER J; REFERENCE REAL Y); RETURN(Y ← 1 + J ← 5);
           USE(FILL)""",
        "65-1",
    ),
    s2_4_locals_keep_their_values=(
        """PROCEDURE ONCE; BEGIN INTEGER READY; IF READY = 0 THEN PRINT("set up"); READY ← 1 END;
           ONCE; ONCE""",
        "set up",
    ),
    s2_4_synonyms_free_a_reserved_word=(
        'LET START = BEGIN; PROCEDURE BEGIN; START PRINT("called") END; IF TRUE THEN BEGIN',
        "called",
    ),
    s3_2_subscripts_come_before_the_value=(
        "INTEGER K; INTEGER ARRAY A[1:2]; K ← 2; A[K] ← 5 + (K ← 1); PRINT(A[1], A[2])",
        "06",
    ),
    s3_2_else_takes_the_nearest_then=("IF TRUE THEN IF FALSE THEN PRINT(1) ELSE PRINT(2)", "2"),
    s3_2_go_to_into_a_compound_statement=(
        "LABEL L; GO TO L; IF FALSE THEN BEGIN PRINT(1); L: PRINT(2) END ELSE PRINT(3)",
        "2",
    ),
    s3_2_a_for_list=(
        "INTEGER V; FOR V ← 9, 1 STEP 2 UNTIL 4, 5 STEP 1 WHILE V < 7, 0 DO PRINT(V)",
        "913560",
    ),
    s3_2_while_and_do=("INTEGER I; WHILE I < 2 DO PRINT(I ← I + 1); DO PRINT(I) UNTIL TRUE", "122"),
    s3_2_empty_arms=(
        'INTEGER I; FOR I ← 0 STEP 1 UNTIL 3 DO CASE I OF BEGIN PRINT("a");; PRINT("c"); END',
        "ac",
    ),
    s3_2_done_keeps_the_variable=(
        "INTEGER I; FOR I ← 1 STEP 1 UNTIL 9 DO IF I = 4 THEN DONE; PRINT(I)",
        "4",
    ),
    s3_2_done_with_a_name=(
        """INTEGER I; WHILE TRUE DO BEGIN "out" DO BEGIN "in"
           FOR I ← 1 STEP 1 UNTIL 9 DO IF I = 3 THEN DONE "out" END "in" UNTIL FALSE END "out";
           PRINT(I)""",
        "3",
    ),
    s3_2_next_in_a_while=(
        """STRING S; S ← "abc";
           NEEDNEXT WHILE S DO BEGIN OUTCHR(LOP(S)); NEXT; PRINT("="); OUTCHR(LOP(S)) END""",
        "a=bc",
    ),
    s3_2_continue=(
        "INTEGER I; FOR I ← 1 STEP 1 UNTIL 3 DO BEGIN IF I = 2 THEN CONTINUE; PRINT(I) END",
        "13",
    ),
    s4_2_conversions=(
        """INTEGER I; REAL X; STRING S; I ← -41.9; S ← 4.97@1; X ← "2b"; PRINT(I, S, CVF(X));
           I ← NULL; S ← 0; PRINT(I, LENGTH(S))""",
        "-411 50.000000001",
    ),
    s4_3_conditional_and_case_expressions=(
        """INTEGER N; N ← 2; PRINT(IF N < 1 THEN "a" ELSE IF N < 3 THEN "b" ELSE "c",
           CASE N OF ("x", "y", "z"))""",
        "bz",
    ),
    s4_3_assignment_expressions=("INTEGER I; IF (I ← I + 4) < 9 THEN PRINT(I)", "4"),
    s4_3_an_operand_is_read_late=("REAL B; B ← 5; PRINT(CVF(B + (B ← B / 2)))", " 5.0000000"),
    s4_3_connectives_stop_early=(
        "INTEGER K; REAL X; X ← -1; PRINT(X < 0 ∨ (K ← 1), X ≥ 0 ∧ SQRT(X) > 1, K)",
        "-100",
    ),
    s4_3_max_and_min=("INTEGER X; FOR X ← -4, 3, 12 DO PRINT(0 MAX X MIN 9)", "039"),
    s4_3_bits_of_a_real=(
        "REAL X; X ← 1.75; PRINT(CVF(X LAND '777400000000), CVOS(0 LOR X))",
        " 1.0000000201700000000",
    ),
    s4_3_infinity_is_the_nearest_string=(
        'STRING A, B; A ← "abcdefg"; B ← 2 & 9; PRINT(A[5 TO ∞], A[2 FOR B[∞ - 1 FOR 1]])',
        "efgbc",
    ),
    s4_3_memory=(
        """REAL X; ITEM A; ITEMVAR V; SET S; INTEGER ARRAY N[1:2]; X ← 1; V ← A; S ← {A};
           MEMORY[LOCATION(N[1]) + 1] ← 6;
           PRINT(CVOS(MEMORY[LOCATION(X)]), MEMORY[LOCATION(V), ITEMVAR], MEMORY[LOCATION(S), SET],
             N[2], MEMORY[MEMORY[LOCATION(N)] + 1])""",
        "201400000000A{A}66",
    ),
    s6_3_context_elements=(
        """CONTEXT C; CONTEXT ITEM K; CONTEXT ARRAY M[1:2]; INTEGER ITEM N; INTEGER ITEMVAR V;
           INTEGER X; V ← N; DATUM(N) ← 3; REMEMBER X, V, DATUM(V) IN C; REMEMBER X IN DATUM(K);
           REMEMBER X IN M[2]; C:X ← 6; DATUM(K):X ← 7; M[2]:X ← 8; RESTORE X FROM C;
           DATUM(N) ← 4; PRINT(X, DATUM(K):X, M[2]:X, DATUM(C:V), C:DATUM(V))""",
        "67843",
    ),
    s6_3_restoring_an_array_that_is_gone_is_harmless=(
        """CONTEXT C; INTEGER J; J ← 2; BEGIN INTEGER ARRAY L[1:J]; REMEMBER J, L IN C END;
           J ← 0; RESTORE ALL FROM C; PRINT(J)""",
        "2",
    ),
    s6_3_new_of_a_context=(
        """CONTEXT C; CONTEXT ITEMVAR V; INTEGER I; I ← 1; REMEMBER I IN C; V ← NEW(C); C:I ← 2;
           RESTORE ALL FROM DATUM(V); PRINT(I, TYPEIT(V))""",
        "111",
    ),
    s7_3_a_table_for_words=(
        """STRING S; INTEGER B; BREAKSET(2, " ,", "I"); BREAKSET(2, "-", "O");
           BREAKSET(2, NULL, "N");
           BREAKSET(2, NULL, "R"); S ← "to-day, yes"; PRINT(SCAN(S, 2, B), "|", S)""",
        "today|, yes",
    ),
    s7_3_standard_tables=(
        """STRING S; INTEGER B; STDBRK(1); S ← "abc+12.5x";
           PRINT(SCAN(S, 6, B), "|", SCAN(S, 10, B))""",
        "abc|+12.5",
    ),
    s8_1_formats=(
        """REAL X; SETFORMAT(10, 3); FOR X ← .001, 100, -1000 DO PRINT(CVF(X), CVE(X), CVG(X), "|");
           SETFORMAT(-10, 3); X ← -1; PRINT(CVF(X))""",
        "      .001  .100@-2   .100@-2 |   100.000  .100@3    100.    |"
        " -1000.000 -.100@4   -.100@4  |-00001.000",
    ),
    s8_1_constants_ignore_the_format=(
        "INTEGER I; I ← -5; SETFORMAT(4, 1); PRINT(CVS(5), CVS(I), CVOS(I))",
        "5  -5777777777773",
    ),
    s8_4_bytes=(
        """INTEGER ARRAY W[0:1]; INTEGER P, I; P ← POINT(7, W[0], -1);
           FOR I ← "a" STEP 1 UNTIL "g" DO IDPB(I, P); DPB("X", POINT(7, W[0], 13));
           P ← POINT(7, W[1], -1); IBP(P); PRINT(CVSTR(W[0]), LDB(P), ILDB(P))""",
        "aXcde102103",
    ),
    s18_2_constants=(
        'PRINT(\'17, CVF(3.), CVF(.5), CVF(1.5@2), CVF(25@-2), LENGTH("say ""a"""), LENGTH(""))',
        "15 3.0000000 .5000000 150.0000000 .250000070",
    ),
)
def test_algol(block, expected):
    assert run(block) == expected


@table(
    s9_2_doubled_quotes=('REQUIRE NULL DELIMITERS; DEFINE HI = "PRINT(""hi"")"; HI', "hi"),
    s9_3_define_anywhere=("PRINT(1 + DEFINE SIX = ⊂6⊃; SIX)", "7"),
    s9_3_redefine_reaches_outward=(
        "DEFINE W = ⊂1⊃; BEGIN REDEFINE W = ⊂2⊃; END; PRINT(W)",
        "2",
    ),
    s9_3_nested_definitions=("DEFINE MAKER = ⊂DEFINE V = ⊂5⊃; V⊃; PRINT(MAKER)", "5"),
    s9_3_other_delimiters=('DEFINE SMALL "&%" = &0 < 1 ∧ 2 > 1%; PRINT(SMALL)', "-1"),
    s9_3_constant_bodies=(
        """DEFINE OP = '47 LSH 30, MIX = 1.5 + 2↑(5 - 3) % "A" * 65.0;
           PRINT(CVMS(OP), " ", CVMS(MIX))""",
        "-26843545600 1.5",
    ),
    s9_3_generated_names=(
        """DEFINE K = 1; DEFINE FRESH = ⊂DEFINE ID = ⊂T_⊃ & CVS(K); DEFINE K = K + 1; ID⊃;
           INTEGER FRESH, FRESH; STRING FRESH; T_2 ← 4; T_3 ← "s"; PRINT(T_1, T_2, T_3)""",
        "04s",
    ),
    s9_3_cvms_and_hybrid_bodies=(
        "DEFINE A = ⊂x + y⊃, N = 2, B = CVMS(A) & ⊂ - ⊃ & CVS(N * N); PRINT(CVMS(B))",
        "x + y - 4",
    ),
    s9_4_parameters=(
        """DEFINE WHEN(C, S) = ⊂IF C THEN S ELSE PRINT("no")⊃;
           WHEN(6 LAND (1 + 1), <BEGIN PRINT(1, 2); PRINT(3) END>);
           WHEN "[]" ([2 < 1], [PRINT(4)])""",
        "123no",
    ),
    s9_4_formals_in_cvms=("DEFINE F(A, B) = ⊂B+A⊃; PRINT(CVMS(F))", "\x7f2+\x7f1"),
    s9_5_macros_in_the_false_part=(
        """DEFINE OPENING = ⊂IFC 1 = 2 THENC⊃, CLOSING = ⊂ELSEC PRINT("else") ENDC⊃;
           OPENING PRINT("then") CLOSING""",
        "else",
    ),
    s9_5_an_empty_forlc_runs_once=('FORLC V ← () DOC ⊂PRINT("[V]")⊃ ENDC', "[]"),
    s9_6_declarations=(
        """INTEGER I; REAL ARRAY A[1:1]; LET GO_ON = CONTINUE; INTEGER ARRAY ITEM K[1:1];
           PRINT(DECLARATION(I) = CHECK_TYPE(INTEGER), DECLARATION(A) LAND CHECK_TYPE(ARRAY) ≠ 0,
             DECLARATION(CVS) = CHECK_TYPE(BUILT_IN STRING PROCEDURE),
             DECLARATION(GO_ON) = CHECK_TYPE(RESERVED), DECLARATION(K) LAND CHECK_TYPE(LPARRAY) ≠ 0,
             DECLARATION(NOWHERE))""",
        "-1-1-1-1-10",
    ),
)
def test_macros(block, expected):
    assert run(DELIMITED + block) == expected


FAMILY = """ITEM PARENT, KIN, ANN, BOB, CAL, DOT; ITEMVAR X, Y, Z; SET S; LIST L;
PROCEDURE START; BEGIN
  MAKE PARENT ⊗ BOB ≡ ANN; MAKE PARENT ⊗ CAL ≡ ANN; MAKE PARENT ⊗ DOT ≡ CAL END;
REQUIRE START INITIALIZATION;"""


@table(
    s10_3_datums=(
        """STRING ARRAY ITEM GRID[2:3, 1:2 + 1]; SHORT REAL ITEM R; INTEGER ITEM N;
           DATUM(GRID)[3, 3] ← "x"; DATUM(N) ← "A"; DATUM(R) ← 2;
           PRINT(DATUM(GRID)[3, 3], DATUM(N), CVF(DATUM(R)))""",
        "x65 2.0000000",
    ),
    s11_3_bracketed_triples=(
        """MAKE KIN ⊗ [PARENT ⊗ BOB ≡ DOT] ≡ NEW; X ← [PARENT ⊗ BOB ≡ ANY];
           PRINT(FIRST(X), SECOND(X), THIRD(X)); ERASE KIN ⊗ [PARENT ⊗ BOB ≡ DOT] ≡ ANY;
           PRINT(TYPEIT(X)); DELETE(X); PRINT(PARENT ⊗ BOB ≡ DOT)""",
        "PARENTBOBDOT2-1",
    ),
    s11_4_nested_retrieval=(
        """MAKE KIN ⊗ ANN ≡ [KIN ⊗ [PARENT ⊗ BOB ≡ ANN] ≡ DOT];
           PRINT([KIN ⊗ [PARENT ⊗ BOB ≡ ANN] ≡ DOT], ISTRIPLE([ANY ⊗ ANY ≡ ANY]))""",
        "[KIN ⊗ [PARENT ⊗ BOB ≡ ANN] ≡ DOT]-1",
    ),
    s11_4_binding_booleans=(
        """X ← BINDIT; IF PARENT ⊗ ? X ≡ CAL THEN PRINT(X);
           IF ¬PARENT ⊗ BIND X ≡ BOB THEN PRINT(X); PRINT(PARENT ⊗ COP({BOB}) ≡ ANY)""",
        "DOTDOT-1",
    ),
    s11_4_derived_sets=(
        "PRINT(PARENT ⊗ ANY, PARENT ` ANN, (BOB ≡ ANN) ∩ {PARENT, KIN}, PARENT ⊗ BINDIT)",
        "{ANN, CAL}{BOB, CAL}{PARENT}PHI",
    ),
    s11_4_question_itemvars=(
        "X ← BINDIT; Y ← CAL; FOREACH ? X, ? Y | PARENT ⊗ X ≡ Y DO PRINT(X, Y)",
        "DOTCAL",
    ),
    s11_4_removing_in_the_body=(
        "L ← {{ANN, BOB, ANN}}; FOREACH X | X IN L DO REMOVE X FROM L; PRINT(L)",
        "NIL",
    ),
    s11_4_pairs_from_one_list=(
        "INTEGER N; L ← {{ANN, ANN, BOB}}; FOREACH X, Y | X IN L AND Y IN L DO N ← N + 1; PRINT(N)",
        "9",
    ),
    s11_4_either_order=(
        """S ← {CAL, DOT}; FOREACH X | PARENT ⊗ DOT ≡ X AND X IN S DO PRINT(X);
           FOREACH X | X IN S AND PARENT ⊗ DOT ≡ X DO PRINT(X)""",
        "CALCAL",
    ),
    s11_4_making_in_the_body_ends=(
        "FOREACH X, Y | PARENT ⊗ X ≡ Y DO MAKE PARENT ⊗ X ≡ KIN; PRINT(PARENT ` KIN)",
        "{BOB, CAL, DOT}",
    ),
    s11_4_a_derived_set_in_a_triple=(
        "FOREACH X, Y | PARENT ⊗ (PARENT ⊗ Y) ≡ X DO PRINT(Y, X)",
        "DOTANN",
    ),
    s11_4_erasing_in_the_body=(
        "FOREACH X | PARENT ⊗ X ≡ ANN DO ERASE PARENT ⊗ X ≡ ANN; PRINT(PARENT ` ANY)",
        "{DOT}",
    ),
    s11_4_membership_as_a_matching_procedure=(
        """RECURSIVE MATCHING PROCEDURE AMONG(? ITEMVAR V; LIST REST);
           BEGIN BOOLEAN FREE; FREE ← V = BINDIT;
             WHILE LENGTH(REST) DO
               IF FREE THEN BEGIN V ← LOP(REST); SUCCEED END
               ELSE IF V = LOP(REST) THEN BEGIN SUCCEED; FAIL END END;
           FOREACH X | AMONG(X, {{DOT, ANN, BOB}}) ∧ AMONG(X, {BOB, DOT}) DO PRINT(X)""",
        "DOTBOB",
    ),
    s11_4_a_triple_as_a_matching_procedure=(
        """MATCHING PROCEDURE LINK(? ITEMVAR O, V);
           BEGIN PROCEDURE EACH(REFERENCE ITEMVAR W; SET T);
               WHILE LENGTH(T) DO BEGIN W ← LOP(T); SUCCEED END;
             CASE (IF O = BINDIT THEN 1 ELSE 0) OF BEGIN
               [0] "object known" EACH(V, PARENT ⊗ O); [1] "value known" EACH(O, PARENT ` V) END
           END;
           FOREACH X | LINK(X, ANN) DO PRINT(X); FOREACH X | LINK(DOT, X) DO PRINT(X)""",
        "BOBCALCAL",
    ),
    s12_2_list_elements_and_sublists=(
        """L ← {{ANN, BOB, CAL, DOT}}; L[∞] ← L[1]; X ← L[∞ - 1];
           PRINT(X, L[2 TO ∞ - 1], L[1 FOR 1] & L[4 TO ∞])""",
        "CAL{{BOB, CAL}}{{ANN, ANN}}",
    ),
    s17_4_listx=("PRINT(LISTX({{ANN, BOB, CAL, BOB}}, BOB, 2), LISTX({{ANN}}, ANN, 2))", "40"),
    s17_4_sameiv=(
        """MATCHING PROCEDURE M(? ITEMVAR U, V); PRINT(SAMEIV(U, V));
           FOREACH X | M(X, X) DO; FOREACH X, Y | M(X, Y) DO; M(ANN, ANN)""",
        "-100",
    ),
    s15_2_apply=(
        """INTEGER N; REAL ARRAY W[1:2];
           PROCEDURE FILL(INTEGER K; REFERENCE ITEMVAR V; REAL ARRAY A);
           BEGIN V ← NEW(A); A[K] ← 8 END;
           L ← {{REF_ITEM(N), REF_ITEM(X), REF_ITEM(W)}}; N ← 2; APPLY(FILL, L);
           PRINT(TYPEIT(X), W[2] = 8)""",
        "17-1",
    ),
    s15_2_the_environment_of_assign=(
        """RECURSIVE PROCEDURE LEVEL(INTEGER N);
           BEGIN PROCEDURE TELL; PRINT(N);
             IF N = 1 THEN BEGIN ASSIGN(KIN, TELL); LEVEL(2) END ELSE APPLY(DATUM(KIN)) END;
           LEVEL(1)""",
        "1",
    ),
)
def test_leap(block, expected):
    assert run(FAMILY + block) == expected


@table(
    s13_3_resume_passes_items=(
        """PROCEDURE SMITH; PRINT(RESUME(MAINPI, A));
           SPROUT(P, SMITH, SUSPME); RESUME(P, B, READYME); PRINT(CALLER(MAINPI))""",
        "BP",
    ),
    s14_4_a_cause_procedure_redirects=(
        """PROCEDURE SPREAD(ITEMVAR T, V; INTEGER O);
           BEGIN ITEMVAR U; FOREACH U | P ⊗ T ≡ U DO CAUSE1(U, V, O) END;
           MKEVTT(A); MKEVTT(B); MAKE P ⊗ A ≡ B; SETCP(A, SPREAD); CAUSE(A, P);
           PRINT(INTERROGATE(A), INTERROGATE(B))""",
        "BINDITP",
    ),
    s14_4_the_words_of_an_event_type=(
        """PROCEDURE AWAIT; PRINT(INTERROGATE(A, WAIT));
           MKEVTT(A); SPROUT(P, AWAIT); PRINT(WAITQ(A)); ANSWER(A, B, COP(WAITQ(A))); JOIN({P});
           PUT P IN NOTCQ(A) AFTER ∞; USER1(A) ← 7; PRINT(NOTCQ(A), INTERROGATE(A), USER1(A))""",
        "{{P}}B{{P}}P7",
    ),
    s16_2_time_sharing=(
        """INTEGER TURN; REQUIRE 10 POLLING_INTERVAL;
           PROCEDURE SPIN(INTEGER ME); BEGIN WHILE TURN ≠ ME DO; PRINT(ME); TURN ← TURN + 1 END;
           SCHEDULE_ON_CLOCK_INTERRUPTS; SPROUT(A, SPIN(1), RUNME + QUANTUM(1));
           SPROUT(B, SPIN(0), RUNME); JOIN({A, B})""",
        "01",
    ),
    s16_3_a_deferred_cause=(
        """MKEVTT(A); INTSET(P, 0); DEFERRED_CAUSE_ON_INTERRUPT(INTCLK_INX, A, B, 0);
           ENABLE(INTCLK_INX); PRINT(INTERROGATE(A, WAIT))""",
        "B",
    ),
    s16_4_calling_blocks=(
        """INTEGER ARRAY BLOCK[1:4]; INTEGER CALLS;
           PROCEDURE LATER(INTEGER I, J); BEGIN PRINT(I, J); CALLS ← CALLS + 1 END;
           SIMPLE PROCEDURE TWICE; BEGIN DISABLE(INTCLK_INX);
             DFR1IN((-4 LSH 18) + LOCATION(BLOCK[1])); BLOCK[2] ← 9;
             DFR1IN((-4 LSH 18) + LOCATION(BLOCK[1])) END;
           BLOCK[1] ← 4; BLOCK[2] ← 5; BLOCK[3] ← 6; BLOCK[4] ← (-1 LSH 18) + LOCATION(LATER);
           INTSET(P, 0); INTMAP(INTCLK_INX, TWICE, 0); ENABLE(INTCLK_INX);
           WHILE CALLS < 2 DO POLL""",
        "5696",
    ),
)
def test_processes(block, expected):
    assert run(f"{PROCESSES} ITEM A, B, P; {block}") == expected


@table(
    s2_3_outer_bounds_are_constants=("INTEGER N; REAL ARRAY Y[1:N]", "must be constants"),
    s3_2_no_jump_into_a_block_with_an_array=(
        "LABEL L; BEGIN REAL ARRAY X[1:2]; L: END; GO TO L",
        "cannot enter a block that declares an array",
    ),
    s9_3_a_macro_ends_with_its_block=("BEGIN DEFINE M = 1; END; PRINT(M)", "M is not declared"),
    s10_3_an_item_is_a_constant=("ITEM A; ITEMVAR X; A ← X", "A is an item, not a variable"),
    s10_3_no_external_items=("EXTERNAL ITEM A", "cannot be INTERNAL or EXTERNAL"),
    s10_3_no_itemvar_datums=("STRING ITEMVAR ITEM A", "no such type"),
    s12_2_datum_needs_a_type=("SET S; PRINT(DATUM(COP(S)))", "needs to know the type"),
    s18_2_a_type_cannot_be_declared=("INTEGER REAL", "no such type"),
)
def test_what_is_illegal(block, expected):
    assert expected in compile_error(block).message


def test_s13_3_only_the_call_that_sprouted_has_a_dependent():
    printed = []
    error = run_error(
        f"""{PROCESSES} RECURSIVE PROCEDURE NEST(INTEGER N);
        BEGIN PROCEDURE IDLE; ;
          IF N = 2 THEN SPROUT(NEW, IDLE, SUSPHIM); IF N < 4 THEN NEST(N + 1); PRINT(N) END;
        NEST(0)""",
        on_output=printed.append,
    )
    assert ("".join(printed), error.line) == ("432", 3)


def test_s8_3_usererr_continues_and_can_be_made_quiet():
    messages = []
    block = 'USERERR(7, 2, "odd"); USERERR(0, 1, NULL, "QLA"); USERERR(0, 1, "hush"); PRINT(1)'
    assert run(block, on_message=messages.append) == "1"
    assert messages == ["program:1:7: odd 7"]
    assert run_error('USERERR(0, 0, "the end")').message == "the end"
