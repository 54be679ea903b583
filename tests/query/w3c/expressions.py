"""Translates SPARQL's expressions word for word, as a user would: `(v > 9.5)`, `SUM(v)`."""

import re

import pyoxigraph as ox
from rdflib import RDF, XSD, Literal, URIRef, Variable

from tests.query.w3c.suite import item_of

NO_VALUE = "(1 / 0)"
NUMERIC = re.compile(
    rf"{XSD}(\w*[iI]nteger|decimal|double|float|(unsigned)?(int|long|short|byte))", re.IGNORECASE
)
_FORMS = {
    **{
        word: word + "({})"
        for word in ("STR", "LANG", "DATATYPE", "BOUND", "COALESCE", "CONTAINS", "ABS", "ROUND")
    },
    **{word: word + "({})" for word in ("FLOOR", "YEAR", "MONTH", "DAY")},
    "CEIL": "CEILING({})",
    "HOURS": "HOUR({})",
    "MINUTES": "MINUTE({})",
    "SECONDS": "SECOND({})",
    "STRSTARTS": "STARTS_WITH({})",
    "STRENDS": "ENDS_WITH({})",
    "STRLEN": "LENGTH({})",
    "LCASE": "LOWER({})",
    "UCASE": "UPPER({})",
    "isIRI": "IS_IRI({})",
    "isURI": "IS_IRI({})",
    "isBLANK": "IS_BLANK({})",
    "isLITERAL": "BOUND(DATATYPE({}))",
    "isNUMERIC": "IS_NUMBER({})",
    "REGEX": "MATCHES({})",
    "REPLACE": "REPLACE({})",
}


class Inexpressible(Exception):
    """FOREACH has no such form."""


def number_in(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return None


class Expressions:
    """`names` gives the text for each SPARQL variable that is in scope."""

    def __init__(self):
        self.parameters = {}

    def parameter(self, value):
        self.parameters[name := f"c{len(self.parameters)}"] = value
        return f"${name}"

    def constant(self, term):
        text = str(term)
        if isinstance(term, URIRef):
            return self.parameter(f"<{text}>")
        if term.datatype == XSD.boolean and text in ("true", "false"):
            return text.upper()
        if NUMERIC.fullmatch(term.datatype or "") and number_in(text) is not None:
            return self.parameter(number_in(text))
        datatype = term.datatype and ox.NamedNode(str(term.datatype))
        return self.parameter(item_of(ox.Literal(text, language=term.language, datatype=datatype)))

    def expression(self, node, names):
        if isinstance(node, Variable):
            return names.get(node, NO_VALUE)
        if isinstance(node, URIRef | Literal):
            return self.constant(node)

        def text(inner):
            return self.expression(inner, names)

        match node.name:
            case "ConditionalAndExpression" | "ConditionalOrExpression":
                word = " AND " if "And" in node.name else " OR "
                return f"({word.join(map(text, [node.expr, *node.other]))})"
            case "UnaryNot" | "UnaryMinus" | "UnaryPlus":
                sign = {"Not": "NOT", "Minus": "-", "Plus": "+"}[node.name[5:]]
                return f"({sign} {text(node.expr)})"
            case "AdditiveExpression" | "MultiplicativeExpression":
                rest = (f" {op} {text(each)}" for op, each in zip(node.op, node.other, strict=True))
                return f"({text(node.expr)}{''.join(rest)})"
            case "RelationalExpression" if "IN" in node.op:
                members = node.other if isinstance(node.other, list) else []
                tests = " OR ".join(f"{text(node.expr)} = {text(each)}" for each in members)
                return f"({'NOT ' * ('NOT' in node.op)}({tests or 'FALSE'}))"
            case "RelationalExpression":
                return f"({text(node.expr)} {node.op} {text(node.other)})"
        return self._call(node, text)

    def _call(self, node, text):
        word = node.name.removeprefix("Builtin_")
        if word not in (*_FORMS, "sameTerm", "IF", "CONCAT", "SUBSTR", "LANGMATCHES"):
            raise Inexpressible(word)
        given = [value for key, value in node.items() if key != "_vars"]
        given = [each for value in given for each in (value if type(value) is list else [value])]
        if word == "REPLACE":
            given[2] = Literal(re.sub(r"\$(\d)", r"\\\1", given[2]))
        if word in ("REGEX", "REPLACE") and node.flags and set(node.flags) - set("ims"):
            raise Inexpressible("the flags x and q")
        if word == "LANGMATCHES":
            form = "." if str(given[1]) == "*" else f"(?i)^{given[1]}(-|$)"
            return f"MATCHES({text(given[0])}, {self.parameter(form)})"
        if given in ([], [RDF.nil]):
            return '""' if word == "CONCAT" else NO_VALUE
        arguments = list(map(text, given))
        if word == "CONCAT":
            return f"({' & '.join(arguments)})"
        form = {
            "sameTerm": "({} IN {{{}}})",
            "IF": "(IF {} THEN {} ELSE {})",
            "SUBSTR": "{}[{} FOR {}]" if len(arguments) == 3 else "{}[{} TO INF]",
        }.get(word)
        return form.format(*arguments) if form else _FORMS[word].format(", ".join(arguments))
