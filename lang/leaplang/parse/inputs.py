"""The grammar of what is typed at a shell.

It is the inside of a block, with three liberties: declarations may follow statements, an
expression may stand as a statement, and items and the itemvars of a FOREACH need no declaration.
"""

from __future__ import annotations

from collections.abc import Callable

from leaplang import symbols
from leaplang.macros.expander import Expander
from leaplang.parse import program_tree as program
from leaplang.parse.operands import ProgramExpressions
from leaplang.parse.requirements import Surroundings
from leaplang.parse.statements import ProgramParser
from leaplang.symbols import Scope
from leaplang.syntax import tree
from leaplang.syntax.cursor import Cursor
from leaplang.syntax.scanner import spelled
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.words import DECLARATION_STARTS
from leaplang.types import ITEM

Speller = Callable[[Token, str, bool], str | None]
"""Gives the name of the stored item that an identifier stands for, if there is one.

Its last argument says whether the name must be spelled exactly so.
"""

_LINKS = frozenset(["OF", "IS", "XOR", "EQV", "ASSOC"])


def _word(token: Token) -> str:
    return str(token.value) if token.kind == "name" else token.kind


def _is_free(symbol: symbols.Symbol | None) -> bool:
    """Whether a name with that meaning may stand for an item or an itemvar."""
    return symbol is None or (isinstance(symbol, symbols.Predeclared) and symbol.is_later)


class _Expressions(ProgramExpressions):
    def __init__(
        self,
        cursor: Cursor,
        expander: Expander,
        pdp10: bool,
        module: program.Module,
        mention: Callable[[Token, bool], None],
    ) -> None:
        super().__init__(cursor, expander, pdp10)
        self._module, self._mention = module, mention

    def _is_new(self, token: Token) -> bool:
        symbol = self._expander.scope.find(token.value)
        if isinstance(symbol, symbols.MentionedItem) and self._module.exact_names:
            return symbol.name != spelled(token.text)
        return _is_free(symbol)

    def name(self, wanted: str) -> tree.Name:
        cursor, before = self.cursor, self.cursor.last
        if not cursor.at("name") or not self._is_new(cursor.peek()):
            return super().name(wanted)
        token = cursor.take()
        if not cursor.at("←", "(", "["):
            follows_link = before is not None and _word(before) in _LINKS | {"PUT"}
            self._mention(token, follows_link or _word(cursor.peek()) in _LINKS)
        return self.resolve(token, before)


class InputParser(ProgramParser):
    _ends_with_block = False

    def __init__(
        self,
        source: Source,
        earlier: Scope,
        delimiters: list[str],
        around: Surroundings,
        spelling_of: Speller,
        exact_names: bool,
    ) -> None:
        """The stack of `delimiters` is changed in place."""
        self.unknown: list[Token] = []
        """The names that it takes for items, though no item has them yet."""
        self.has_erase = False
        """Whether it has an ERASE outside its procedures."""
        self._implied = Scope(earlier, None)
        self._declared: list[program.Declaration] = []
        self._spelling_of = spelling_of
        super().__init__(source, self._implied, around)
        self._expander.delimiters = delimiters
        self._module.exact_names = exact_names

    def _expression_parser(self) -> ProgramExpressions:
        pdp10 = self._around.pdp10
        return _Expressions(self._cursor, self._expander, pdp10, self._module, self._mention)

    def _mention(self, token: Token, must_be_item: bool) -> None:
        # With exact names, an earlier mention of another spelling does not count.
        self._implied.symbols.pop(token.value, None)
        name = self._spelling_of(token, spelled(token.text), self._module.exact_names)
        if name is None and must_be_item:
            name = spelled(token.text)
            self.unknown.append(token)
        if name is not None:
            self._imply(token, symbols.MentionedItem(name, token, ITEM))

    def _statement(self) -> program.Statement:
        self.has_erase |= self._cursor.at("ERASE") and self._expander.scope.procedure is None
        return super()._statement()

    def _itemvar(self) -> tree.Node:
        token, scope = self._cursor.peek(), self._expander.scope
        symbol = scope.find(token.value)
        is_free = _is_free(symbol) or isinstance(symbol, symbols.MentionedItem)
        if token.kind == "name" and is_free and scope.procedure is None:
            self._imply(token, symbols.Variable(spelled(token.text), token, ITEM))
        return super()._itemvar()

    def _imply(self, token: Token, variable: symbols.Variable) -> None:
        self._implied.symbols[token.value] = variable
        self._declared.append(program.VariableDeclaration(token, variable, [], []))

    def module(self) -> program.Module:
        cursor, module, scope = self._cursor, self._module, self._expander.scope
        first, statements = cursor.peek(), []
        while not cursor.at("end"):
            if cursor.accept(";"):
                continue
            if cursor.peek().kind in DECLARATION_STARTS:
                self._declared.extend(self._declarations.parse())
            else:
                statements.append(self._outer_statement())
            if not cursor.at(";", "end"):
                raise cursor.unexpected("';' or the end of the input")
        self._declarations.finish(scope)
        if unclosed := self._conditionals.unclosed():
            raise unclosed[0].error(unclosed[1])
        end = cursor.last or first
        module.block = program.Block(first, None, scope, self._declared, statements, end)
        module.maps_interrupts = self._expressions.has_seen_intmap
        return module

    def _outer_statement(self) -> program.Statement:
        cursor, token = self._cursor, self._cursor.peek()
        is_label = isinstance(self._expander.scope.find(token.value), symbols.Label)
        if token.kind in self._rules or (token.kind == "name" and is_label):
            return self._statement()
        node = self._expression()
        if cursor.accept("SWAP"):
            return program.Swap(token, node, self._expressions.variable())
        if isinstance(node, tree.Assignment) or (_is_call(node) and cursor.at(";")):
            return program.Evaluate(token, node)
        return program.Show(token, node)


def _is_call(node: tree.Node) -> bool:
    name = node.callee if isinstance(node, tree.Call) else node
    symbol = name.symbol if isinstance(name, tree.Name) else None
    return symbol is not None and symbol.type.kind == "procedure"
