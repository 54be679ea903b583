"""The W3C's tests that leapd answers differently, under the rule that makes its answer right."""

DIFFERENCES = {
    "A triple matches items, and 123.0, 5 or TRUE is not the literal of that value.": """
        10/basic/term-1 10/basic/term-2 10/basic/term-4 10/basic/term-5 10/basic/term-6
        10/basic/term-7 10/basic/term-8 10/expr-equals/eq-graph-2 10/open-world/open-eq-01""",
    "There is no third truth value: values that do not compare differ, and NOT None is true.": """
        10/open-world/open-eq-04 10/open-world/open-eq-06 10/open-world/open-eq-10
        10/open-world/open-eq-11 10/open-world/open-eq-12 10/expr-builtin/dawg-langMatches-4
        10/boolean-effective-value/dawg-bev-6 11/functions/if02""",
    "A literal that is no number, truth value or time has its text as its value.": """
        10/open-world/open-eq-07 10/open-world/open-eq-08 10/expr-builtin/sameTerm-not-eq
        10/expr-equals/eq-4 10/expr-equals/eq-2-1 10/expr-equals/eq-2-2
        10/boolean-effective-value/dawg-bev-5""",
    "A text function gives plain text, without a language.": """
        11/functions/substring01 11/functions/substring02 11/functions/ucase01
        11/functions/lcase01 11/functions/concat02 11/functions/replace01""",
    "An IRI is a name, so text functions take it.": "10/regex/dawg-regex-003",
    "Times compare by instant, and a date is its midnight in UTC.": """
        10/open-world/date-1 10/open-world/date-3 10/open-world/open-cmp-01
        10/open-world/open-cmp-02""",
    "Text that is compared with a time is read as one.": "10/expr-equals/eq-dateTime",
    "There is one kind of real, and arithmetic with a Decimal gives a Decimal.": """
        10/type-promotion/type-promotion-03 10/type-promotion/type-promotion-04
        10/type-promotion/type-promotion-05 10/type-promotion/type-promotion-21
        10/type-promotion/type-promotion-29 10/type-promotion/type-promotion-30""",
    "Required elements match first, so an OPTIONAL sees their variables however it is nested.": """
        10/algebra/nested-opt-1 10/algebra/join-scope-1
        11/negation/full-minuend 11/negation/partial-minuend""",
    "None is in no set.": "11/bindings/values7",
    "ORDER BY puts numbers before names, nameless items after them, and None last.": """
        10/sort/dawg-sort-3 10/sort/dawg-sort-8""",
    "The AVG of no rows is None.": "11/aggregates/agg-avg-03",
    "AVG refuses what is not a number.": "11/aggregates/agg-err-01",
}
