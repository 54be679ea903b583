"""Translates a SPARQL query, as rdflib's algebra has it, to a FOREACH."""

import itertools

from rdflib import BNode, URIRef, Variable, paths
from rdflib.plugins.sparql import algebra, parser
from rdflib.plugins.sparql.parserutils import CompValue

from tests.query.w3c.expressions import NO_VALUE, Expressions, Inexpressible


def _all(elements):
    return " AND ".join(elements) or "(1 = 1)"


def _name(node):
    return node.name if isinstance(node, CompValue) else ""


def _has_exists(node):
    inner = [node.expr, *node.other] if _name(node).startswith("Conditional") else []
    return "EXISTS" in _name(node) or any(map(_has_exists, inner))


class Translation(Expressions):
    """Its `text` with its `parameters` gives rows that start with the SPARQL `columns`."""

    def __init__(self, path):
        super().__init__()
        self.computed = set()
        """The variables that an expression gives their value."""
        self._listed = []
        self._numbers = itertools.count()
        self._keys = None
        """What the rows are grouped by, once they are."""
        parsed = parser.parseQuery(path.read_text(encoding="utf-8"))
        query = algebra.translateQuery(parsed, base=path.as_uri()).algebra
        if query.name not in ("SelectQuery", "AskQuery") or query.datasetClause:
            raise Inexpressible("FROM" if query.datasetClause else query.name)
        self.text = self._select(query.p, query.name == "AskQuery")

    def _fresh(self):
        self._listed.append(f"t{next(self._numbers)}")
        return self._listed[-1]

    def _term(self, term, names):
        if not isinstance(term, Variable | BNode):
            return self.constant(term)
        if term not in names:
            names[term] = self._fresh()
        return names[term]

    def _grouped(self, make):
        """The elements that `make` gives, as a group whose new variables are its own."""
        start = len(self._listed)
        text = _all(make())
        own, self._listed[start:] = self._listed[start:], []
        return f"({', '.join(own)} | {text})" if own else f"({text})"

    def _either(self, branches):
        """Each branch is its elements and its variables. It leaves those of the others None."""
        every = sorted({name for _, bound in branches for name in bound})
        padded = (
            _all([*elements, *(f"OPTIONAL {name} IN {{}}" for name in every if name not in bound)])
            for elements, bound in branches
        )
        return f"({' OR '.join(padded)})"

    # Paths

    def _path(self, start, path, end, names):
        if isinstance(path, paths.InvPath):
            return self._path(end, path.arg, start, names)
        if isinstance(path, paths.SequencePath):
            stops = [start, *(self._fresh() for _ in path.args[1:]), end]
            steps = zip(stops, path.args, stops[1:], strict=False)
            return [element for step in steps for element in self._path(*step, names)]
        if isinstance(path, paths.AlternativePath):
            ways = (
                self._grouped(lambda way=way: self._path(start, way, end, names))
                for way in path.args
            )
            return [f"({' OR '.join(ways)})"]
        if isinstance(path, paths.NegatedPath):
            if not all(isinstance(each, URIRef) for each in path.args):
                raise Inexpressible("an inverse in a negated path, which rdflib does not keep")
            attribute, others = self._fresh(), ", ".join(map(self.constant, path.args))
            return [f"{attribute} OF {start} IS {end}", f"{attribute} NOT IN {{{others}}}"]
        if isinstance(path, paths.MulPath):
            return [self._repeated(start, path.path, path.mod, end)]
        return [f"{self._term(path, names)} OF {start} IS {end}"]

    def _repeated(self, start, step, sign, end):
        while isinstance(step, paths.MulPath) and "?" not in (sign, step.mod):
            step, sign = step.path, "*" if "*" in (sign, step.mod) else "+"
        if isinstance(step, paths.InvPath):
            start, step, end = end, step.arg, start
        if not isinstance(step, URIRef):
            raise Inexpressible("a closure of several attributes")
        attribute, ends = self.constant(step), f"OF {start} IS {end}"
        if sign == "?":
            return f"({attribute} {ends} OR {attribute}* {ends} AND ({start} = {end}))"
        return f"{attribute}{sign} {ends}"

    # Patterns: each gives its elements, and the SPARQL variables that are in scope after it

    def _pattern(self, node, names, outer=frozenset()):
        match node.name:
            case "BGP":
                elements = []
                for start, path, end in node.triples:
                    start, end = self._term(start, names), self._term(end, names)
                    elements += self._path(start, path, end, names)
                return elements, {t for t in itertools.chain(*node.triples) if type(t) is Variable}
            case "Join" | "LeftJoin":
                first, bound = self._pattern(node.p1, names, outer)
                second, more = self._pattern(node.p2, names, outer)
                if node.name == "Join":
                    return first + second, bound | more
                if _name(node.expr) != "TrueFilter":
                    second.append(self._condition(node.expr, names, bound | more | outer))
                return [*first, f"OPTIONAL ({_all(second)})"], bound | more
            case "Filter":
                elements, bound = self._pattern(node.p, names, outer)
                test = self._condition(node.expr, names, bound | outer)
                if self._keys is None:
                    return [*elements, test], bound
                self._having = f" HAVING {test}"
                return elements, bound
            case "Minus":
                elements, bound = self._pattern(node.p1, names, outer)
                if bound & node.p2._vars:
                    inner = {variable: names[variable] for variable in bound}
                    group = self._grouped(lambda: self._pattern(node.p2, inner)[0])
                    elements.append(f"NOT {group}")
                return elements, bound
            case "Union":
                branches, every = [], set()
                for side in (node.p1, node.p2):
                    start = len(self._listed)
                    elements, bound = self._pattern(side, names, outer)
                    branches.append((elements, {*map(names.get, bound), *self._listed[start:]}))
                    every |= bound
                return [self._either(branches)], every
            case "ToMultiSet":
                is_table = not node.p or node.p.name == "values"
                return (self._table if is_table else self._subquery)(node.p, names)
            case "Extend":
                return self._extend(node, names, outer)
            case "AggregateJoin":
                return self._aggregates(node, names)
        raise Inexpressible(node.name)

    def _condition(self, node, names, bound):
        names = {variable: names[variable] for variable in bound}
        if not _has_exists(node):
            return f"({self.expression(node, names)})"
        if "EXISTS" in node.name:
            group = self._grouped(lambda: self._pattern(node.graph, names, bound)[0])
            return "NOT " * ("NOT" in node.name) + group
        tests = (self._condition(each, names, bound) for each in [node.expr, *node.other])
        return f"({(' AND ' if 'And' in node.name else ' OR ').join(tests)})"

    def _table(self, node, names):
        rows = [{k: v for k, v in row.items() if type(v) is not str} for row in node and node.res]
        branches = [
            (
                [f"{self._term(key, names)} IN {{{self.constant(row[key])}}}" for key in row],
                set(map(names.get, row)),
            )
            for row in rows
        ]
        return [self._either(branches) if rows else "(1 = 0)"], set().union(*rows)

    def _subquery(self, node, names):
        node = node.p if node.name in ("Distinct", "Reduced") else node
        if node.name != "Project":
            raise Inexpressible("a subquery with LIMIT")
        inner = {variable: names[variable] for variable in node.PV if variable in names}
        elements, bound = self._pattern(node.p.p if node.p.name == "OrderBy" else node.p, inner)
        if self._keys is not None:
            raise Inexpressible("a subquery with an aggregate")
        names.update({variable: inner[variable] for variable in node.PV if variable in inner})
        return elements, bound & set(node.PV)

    def _extend(self, node, names, outer):
        elements, bound = self._pattern(node.p, names, outer)
        value = self.expression(node.expr, {variable: names[variable] for variable in bound})
        if not isinstance(node.expr, Variable) or node.expr in self.computed:
            self.computed.add(node.var)
        if self._keys is None:
            elements.append(f"{self._term(node.var, names)} := {value}")
        else:
            names[node.var] = value
        return elements, bound | {node.var}

    def _aggregates(self, node, names):
        elements, bound = self._pattern(node.p.p, names)
        inner = {variable: names[variable] for variable in bound}
        keys = [key for key in node.p.expr or [] if key is not None]
        self._keys = [self.expression(key, inner) for key in keys]
        for each in node.A:
            word = each.name.removeprefix("Aggregate_").upper()
            if word == "GROUPCONCAT":
                raise Inexpressible("GROUP_CONCAT")
            if word == "SAMPLE" and each.vars in keys:
                names[each.res] = self._keys[keys.index(each.vars)]
                self.computed |= {each.res} if each.vars in self.computed else set()
                continue
            value = "*" if each.vars == "*" else self.expression(each.vars, inner)
            distinct = "DISTINCT " * (bool(each.distinct) and value != "*")
            names[each.res] = f"{'MIN' if word == 'SAMPLE' else word}({distinct}{value})"
            self.computed.add(each.res)
        return elements, {each.res for each in node.A} | (bound & set(keys))

    def _select(self, node, is_ask):
        tail, order, names, self._having = "", [], {}, ""
        if node.name == "Slice":
            tail = f" LIMIT {node.length}" * (node.length is not None) + f" OFFSET {node.start}"
            node = node.p
        is_distinct = node.name in ("Distinct", "Reduced")
        node = node.p if is_distinct else node
        self.columns, node = [] if is_ask else list(node.PV), node.p
        if node.name == "OrderBy":
            order, node = node.expr, node.p
        elements, bound = self._pattern(node, names)
        if not self._listed:
            elements.append(f"{self._fresh()} IN {{0}}")
        names = {variable: names[variable] for variable in bound}
        picked = [names.get(variable, NO_VALUE) for variable in self.columns] + (self._keys or [])
        if tail and not is_distinct and self._keys is None:
            # Repeats count towards LIMIT and OFFSET.
            picked += self._listed
        keys, self.sorted_by = [], []
        for each in order:
            is_condition = _name(each) == "OrderCondition"
            key, down = (each.expr, each.order == "DESC") if is_condition else (each, False)
            keys.append(self.expression(key, names) + " DESC" * down)
            self.sorted_by.append(key)
        shown = ", ".join(f"{text} AS c{n}" for n, text in enumerate(picked or ["1"]))
        text = f"{', '.join(self._listed)} | {_all(elements)} SELECT {shown}{self._having}"
        return text + f" ORDER BY {', '.join(keys)}" * bool(keys) + tail
