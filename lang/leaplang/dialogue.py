"""Compiles and runs a shell's inputs, each against the declarations of the earlier ones.

An input becomes a function, as a program does. But what its outer block declares is free in that
function, and lives in cells that are kept here and given to each later input that uses them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from types import CellType

from leaplang import checked, pausing, stack, symbols
from leaplang.check import linking
from leaplang.compiler import Compilation
from leaplang.generate.code import Code, generate_input
from leaplang.generate.names import Names
from leaplang.macros.expander import QUOTES
from leaplang.parse.declarations import have_same_heading
from leaplang.parse.inputs import InputParser, Speller
from leaplang.parse.program_tree import Module
from leaplang.program import Program, Run
from leaplang.required import Finder, StoredFinder
from leaplang.syntax.tokens import Source, check_length


class Dialogue:
    def __init__(
        self,
        pdp10: bool,
        exact_names: bool,
        spelling_of: Speller,
        read_stored: StoredFinder,
        pause: Callable[[], None],
    ) -> None:
        self.pdp10, self.exact_names, self.spelling_of = pdp10, exact_names, spelling_of
        self.read_stored, self.pause = read_stored, pause
        self.scope = symbols.Scope(linking.PREDECLARED, None)
        self.delimiters = [QUOTES]
        self.internals: dict[str, symbols.Symbol] = {}
        """Those of the modules that have been REQUIREd."""
        self.names = Names()
        self.lasting: set[str] = set()
        self.cells: dict[str, CellType] = defaultdict(CellType)
        self.replaced: dict[str, object] = {}
        """The earlier functions of the procedures that the latest input declares anew."""
        self.has_writing_procedures = False

    def state(self) -> list[object]:
        """All that holds values of the program from one input to the next."""
        return [self.cells, self.replaced]

    def compile(self, name: str, text: str, read_source: Finder = lambda name: None) -> Input:
        """Raises CompileError. Later inputs know nothing of this one until it is accepted."""
        check_length(name, text)
        with stack.Room(), pausing.by(self.pause):
            return Input(self, Source(name, text.replace("\r\n", "\n")), read_source)


class Input(Compilation):
    def __init__(self, dialogue: Dialogue, source: Source, read_source: Finder) -> None:
        super().__init__(source, dialogue.pdp10, read_source, dialogue.pause)
        self._dialogue = dialogue
        self._delimiters = list(dialogue.delimiters)
        self._parser = InputParser(
            source,
            dialogue.scope,
            self._delimiters,
            self,
            dialogue.spelling_of,
            dialogue.exact_names,
        )
        dialogue.replaced.clear()
        self._main = main = self._load(source, is_library=False)
        self.has_erase = self._parser.has_erase
        for symbol in main.externals:
            # A later input may use it, and by then it is too late to link.
            symbol.first_use = symbol.first_use or symbol.at
        self._linker.internals = dialogue.internals | self._linker.internals
        self._internals = dict(self._linker.internals)
        self._link(dialogue.read_stored)
        for module in self._modules:
            module.block.scope.is_lasting = True
        program, function = self._checked(main, profile=False), self._state.main
        calls = any(map(checked.runs_program, checked.walk(function.body)))
        writes = program.writes or (calls and dialogue.has_writing_procedures)
        for token in () if writes else self._parser.unknown:
            self.warn(token, f"no item is named {token.text}")
        self.compiled: Program = replace(
            program, writes=writes, warnings=list(self._warnings.values())
        )

    def _parse(self, source: Source) -> Module:
        return self._parser.module() if source is self._source else super()._parse(source)

    def _generate(self) -> Code:
        dialogue, declared = self._dialogue, self._main.block.scope.symbols
        for word, symbol in declared.items():
            self._supersede(dialogue.scope.symbols.get(word), symbol)
        for symbol in (*declared.values(), *(s for m in self._modules for s in m.internals)):
            letter = "p" if isinstance(symbol, symbols.Procedure) else "v"
            dialogue.lasting.add(dialogue.names.of(letter, symbol))
        return generate_input(self._state.main, dialogue.names, dialogue.lasting, self.pause)

    def _supersede(self, earlier: symbols.Symbol | None, symbol: symbols.Symbol) -> None:
        """Those who call a procedure get its new body, if its heading is the same."""
        if not (isinstance(earlier, symbols.Procedure) and isinstance(symbol, symbols.Procedure)):
            return
        names = self._dialogue.names
        cell = self._dialogue.cells.get(name := names.of("p", earlier))
        if cell is not None and not symbol.definition and have_same_heading(earlier, symbol):
            names.share(symbol, earlier)
            self._dialogue.replaced[name] = cell.cell_contents

    def run(self, run: Run) -> None:
        cells = self._dialogue.cells
        run.go_on(self.compiled, tuple(cells[name] for name in self.compiled.code.main.co_freevars))

    def accept(self) -> list[str]:
        """Makes its declarations last, and gives their names."""
        dialogue = self._dialogue
        declared = {
            word: symbol
            for word, symbol in self._main.block.scope.symbols.items()
            if not isinstance(symbol, symbols.Label)
        }
        dialogue.scope.symbols.update(declared)
        dialogue.delimiters, dialogue.internals = self._delimiters, self._internals
        dialogue.exact_names = self._main.exact_names
        dialogue.has_writing_procedures |= self._state.writes and bool(self._state.main.functions)
        return [symbol.name for symbol in declared.values()]

    def withdraw(self) -> None:
        """After it has failed."""
        for name, function in self._dialogue.replaced.items():
            self._dialogue.cells[name].cell_contents = function
