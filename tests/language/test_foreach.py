"""What leapd adds to searches in programs: OF and IS, literal items, NOT, OR and closures."""

from tests.language.programs import compile_error, run, table

WORLD = """ITEM parent, age, Ann, Bob, Cal, Dot; ITEMVAR x, y, z; INTEGER ITEMVAR n; SET found;
MATCHING PROCEDURE elder(? ITEMVAR v); BEGIN v ← Ann; SUCCEED END;
PROCEDURE start; BEGIN
  MAKE parent OF Bob IS Ann; MAKE parent OF Cal IS Bob; MAKE parent OF Dot IS Bob;
  MAKE age OF Ann IS 70; MAKE age OF Bob IS 45; MAKE age OF Cal IS 12 END;
REQUIRE start INITIALIZATION;"""


@table(
    closure=("x | parent+ OF Cal IS x", "{Ann, Bob}"),
    sets_as_parts=("x | {parent, age} OF x IS {Ann, 12}", "{Bob, Cal}"),
    an_empty_set_and_any_in_a_set=("x | (age OF x IS {} OR age OF x IS {z, 70})", "{Ann}"),
    a_set_of_itemvars=("x, y | parent OF x IS {y, Dot} AND age OF y IS 45", "{Cal, Dot}"),
    a_set_under_not=("x | age OF x IS ANY AND NOT age OF x IS {12, 70}", "{Bob}"),
    bits_in_the_shape_of_a_triple=(
        "x, n | age OF x IS n AND (DATUM(n) XOR 1 EQV LNOT 44)",
        "{Ann, Cal}",
    ),
    closure_with_no_steps=("x | parent* ⊗ x ≡ Bob", "{Bob, Cal, Dot}"),
    negation=("x | parent OF x IS ANY AND NOT age OF x IS ANY", "{Dot}"),
    negation_written_first=("x | NOT age OF x IS ANY AND parent OF x IS ANY", "{Dot}"),
    negation_before_a_list=("x | NOT age OF x IS ANY AND x IN {Cal, Dot}", "{Dot}"),
    negated_conjunction=(
        "x | age OF x IS ANY AND NOT (parent OF x IS Bob AND age OF x IS 12)",
        "{Ann, Bob}",
    ),
    negated_membership=("x | NOT x IN {Ann} AND age OF x IS ANY", "{Bob, Cal}"),
    choice=("x | (parent OF Bob IS x OR age OF x IS 12)", "{Ann, Cal}"),
    choice_with_a_list_and_a_procedure=(
        "x | (x IN {Dot} OR elder(x) OR age OF x IS 70)",
        "{Ann, Dot}",
    ),
    choice_with_a_test=(
        "x, n | age OF x IS n AND (DATUM(n) > 50 OR parent OF x IS Bob)",
        "{Ann, Cal}",
    ),
    quoted_names=('x | "parent" OF x IS "Ann"', "{Bob}"),
    a_quoted_name_is_exact=('x | parent OF x IS "ann"', "PHI"),
    computed_items=(
        'x | age OF x IS CVITEM(40 + 5) AND parent OF x IS CVITEM("A" & "nn")',
        "{Bob}",
    ),
    chained_attributes=("x | parent OF parent OF x IS Ann", "{Cal, Dot}"),
    an_operand_that_uses_an_itemvar=(
        "x, y | parent OF y IS Ann AND parent OF x IS COP({y})",
        "{Cal, Dot}",
    ),
    a_bare_test=("x, n | age OF x IS n AND DATUM(n) < 18", "{Cal}"),
    an_itemvar_as_a_closure_attribute=("y, x | y IN {parent} AND y+ OF Dot IS x", "{Ann, Bob}"),
)
def test_elements(block, expected):
    loop = f'FOREACH {block} DO BEGIN IF x IN found THEN PRINT("again"); PUT x IN found END'
    assert run(f"{WORLD} {loop}; PRINT(found)") == expected


@table(
    closures_in_expressions=(
        "PRINT(parent+ OF Cal IS Ann, parent+ OF Cal, parent OF (parent OF Cal))",
        "-1{Ann, Bob}{Ann}",
    ),
    literals_are_four_items=(
        'PRINT({{"1", 1, 1.0, TRUE}}, LENGTH({"1", 1, 1.0, TRUE, 1}))',
        "{{1, 1, 1.0, TRUE}}4",
    ),
    a_case_on_a_search=("CASE -(parent OF Bob IS Ann) OF BEGIN PRINT(0); PRINT(1) END", "1"),
    an_operand_is_read_each_time=(
        "z ← Bob; FOREACH x, y | age OF x IS ANY ∧ parent OF z IS y DO BEGIN PRINT(y); z ← Cal END",
        "AnnBobBob",
    ),
    no_erased_triple_is_given=(
        'FOREACH x, y | parent OF x IS y DO BEGIN PRINT("once"); ERASE parent OF ANY IS ANY END',
        "once",
    ),
    a_missing_name_erases_nothing=(
        'BEGIN INTEGER f; ERASE parent OF CVSI("Zed", f) IS ANY; '
        "PRINT(f, LENGTH(parent OF ANY)) END",
        "-12",
    ),
)
def test_searches(block, expected):
    assert run(WORLD + block) == expected


@table(
    an_unsafe_not=("x, y | age OF x IS ANY AND NOT parent OF x IS y", "unsafe NOT"),
    a_lopsided_or=("x, y | (age OF x IS y OR parent OF x IS ANY)", "not bound by every branch"),
    a_free_closure_attribute=("x, y | y+ OF Cal IS x AND y OF Bob IS Ann", "one known item"),
    new_in_a_search=("x | age OF x IS NEW", "NEW cannot stand in a search"),
)
def test_refusals(block, expected):
    assert expected in compile_error(f"{WORLD} FOREACH {block} DO").message
