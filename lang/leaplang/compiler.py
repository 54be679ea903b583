"""Compiles a program: finds and parses its files, links and checks them, and generates code."""

from __future__ import annotations

import gc
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from types import TracebackType
from typing import NamedTuple, Self, cast

from leaplang import checked, dropping, pausing, stack, symbols
from leaplang.check import linking
from leaplang.check.expressions import Expressions
from leaplang.check.state import State
from leaplang.errors import CompileError, SourceError
from leaplang.generate.code import Code, generate
from leaplang.macros.comments import SWALLOWS
from leaplang.parse.program_tree import Module
from leaplang.parse.statements import ProgramParser
from leaplang.problems import Problems
from leaplang.profiles import Listing
from leaplang.program import Program, signature_of
from leaplang.required import MODULE_ENDINGS, SOURCE_ENDINGS, Finder, StoredFinder, names_to_try
from leaplang.rule_procedures import SCOPE, source_for_rule
from leaplang.runtime.file_contents import parse_file_name
from leaplang.syntax.spelling import source_of
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.tree import Node
from leaplang.types import Type

_PROCESS_NAMES = "SYS:PROCES.DEF"
_MOST_WARNINGS = 100
_COMMENTS_NOTED = 3
_LONG_SOURCE = 20_000
_LONG_SECONDS = 0.2
"""What is built in less time is freed in a few milliseconds."""


class Findings(NamedTuple):
    errors: list[CompileError]
    warnings: list[SourceError]


def compile_program(
    source: str,
    name: str,
    *,
    pdp10: bool = False,
    profile: bool = False,
    exact_names: bool = False,
    read_source: Finder = lambda name: None,
    read_stored: StoredFinder = lambda name: None,
    pause: Callable[[], None] = lambda: None,
) -> Program:
    """Raises CompileError.

    `read_source` finds a file that is REQUIREd, and `read_stored` the file that defines a stored
    procedure, by its name in upper case. `pause` is called often, and may raise.
    """
    with _compiling(source, name, pdp10, read_source, pause) as compilation:
        return compilation.program(read_stored, profile, exact_names)


def check_program(
    source: str,
    name: str,
    *,
    pdp10: bool = False,
    read_source: Finder = lambda name: None,
    stored: Container[str] = (),
) -> Findings:
    """Compiles, and goes on after an error. `stored` names the stored procedures, in upper case."""
    try:
        with _compiling(source, name, pdp10, read_source, goes_on=True) as compilation:
            return compilation.findings(stored)
    except CompileError as too_long:
        return Findings([too_long], [])


def read_required(source: str, name: str, pdp10: bool, read_source: Finder) -> None:
    """Calls `read_source` for each file that a program needs, as far as it can be parsed."""
    with suppress(CompileError), _compiling(source, name, pdp10, read_source) as compilation:
        compilation.parse()


@contextmanager
def _compiling(
    source: str,
    name: str,
    pdp10: bool,
    read_source: Finder,
    pause: Callable[[], None] = lambda: None,
    goes_on: bool = False,
) -> Iterator[Compilation]:
    with (
        stack.Room(),
        pausing.by(pause),
        Compilation(source_of(name, source), pdp10, read_source, pause, goes_on) as compilation,
    ):
        yield compilation


class Compilation:
    def __init__(
        self,
        source: Source,
        pdp10: bool,
        read_source: Finder,
        pause: Callable[[], None],
        goes_on: bool = False,
    ) -> None:
        self.pdp10, self.pause, self.problems = pdp10, pause, Problems(goes_on)
        self._source = source
        self._read_source = read_source
        self._files: dict[str, Source] = {source.name: source}
        self._modules: list[Module] = []
        self._warnings: dict[object, SourceError] = {}
        start = Token("end", "", None, source, 0)
        self._state = State(checked.Function(start, None), pdp10, self.warn, self.problems)
        self._linker = linking.Linker(self._state)
        self._may_rest_collector = self._rests_collector = False

    def __enter__(self) -> Self:
        self._may_rest_collector, self._began = True, monotonic()
        self._rest_collector()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._rests_collector or monotonic() - self._began > _LONG_SECONDS:
            # What is freed now need not be walked by the first collection.
            main = self._state.main
            dropping.drop_unfinished(traceback)
            dropping.drop(main.functions, main.body, *(each.block for each in self._modules))
            main.functions, main.body = [], []
            for module in self._modules:
                if self._state.probing is None:
                    # A scope and its procedures are a cycle. Only a debugger needs it any longer.
                    dropping.drop(module.block.scope.symbols)
                    module.block.scope.symbols = {}
                del module.block
        if self._rests_collector:
            gc.enable()

    def _rest_collector(self) -> None:
        """A long program's trees are many objects and no garbage: collecting doubles the time."""
        is_long = sum(len(each.text) for each in self._files.values()) > _LONG_SOURCE
        if is_long and self._may_rest_collector and gc.isenabled():
            gc.disable()
            self._rests_collector = True

    def program(self, read_stored: StoredFinder, profile: bool, exact_names: bool) -> Program:
        try:
            main = self._load(self._source, is_library=False, exact_names=exact_names)
        except CompileError as error:
            # No warning is shown beside an error, but a lost declaration or BEGIN may be its cause.
            error.notes += tuple(
                f"  {each.place.file}:{each.place.line}: {each.message}"
                for each in self._warnings.values()
                if each.message.startswith(SWALLOWS)
            )[-_COMMENTS_NOTED:]
            raise
        self._link(read_stored)
        return self._checked(main, profile)

    def parse(self) -> None:
        self._load(self._source, is_library=False)

    def findings(self, stored: Container[str]) -> Findings:
        errors = self.problems.errors
        try:
            self._linker.is_partial = self._load(self._source, is_library=False).is_entry
            self._link(lambda name: None, stored)
            linking.check_program(self._state, self._modules, self.pause, profiles=False)
            if not errors and not self._linker.has_gaps:
                self._generate()
        except CompileError as last:
            if all(each.place != last.place for each in errors):
                errors.append(last)
        order = {name: position for position, name in enumerate(self._files)}
        errors.sort(key=lambda each: (order.get(each.place.file, 0), *each.place[1:3]))
        return Findings(errors, list(self._warnings.values()))

    def _link(self, read_stored: StoredFinder, trusted: Container[str] = ()) -> None:
        """The `trusted` procedures are taken to be as their EXTERNAL headings say."""
        linker = self._linker
        # The list grows as it is read.
        for module in self._modules:
            for symbol in module.externals:
                is_wanted = isinstance(symbol, symbols.Procedure) and linker.lacks(symbol)
                found = read_stored(linking.key_of(symbol)) if is_wanted else None
                if isinstance(found, int):
                    self._load_rule(cast(symbols.Procedure, symbol), found)
                elif found:
                    name, text, is_exact = found
                    self._load(source_of(name, text), True, is_exact or module.exact_names)
        for module in self._modules:
            for symbol in module.externals:
                key = linking.key_of(symbol)
                is_lost = key in self.problems.excused
                if not ((is_lost or key in trusted) and linker.lacks(symbol)):
                    linker.resolve(symbol)
        self._check_versions()

    def _checked(self, main: Module, profile: bool) -> Program:
        state = self._state
        state.main.at = main.block.end
        for module in self._modules:
            module.exact_names |= main.exact_names
        counted = linking.check_program(state, self._modules, self.pause, profile)
        exported = linking.exported(main) if main.is_entry else []
        written = (each for m in self._modules for each in m.sources if not each.is_generated)
        sources = [each for each in written if each.name != _PROCESS_NAMES]
        return Program(
            warnings=list(self._warnings.values()),
            is_entry=main.is_entry,
            writes=state.writes,
            procedures={linking.key_of(each): signature_of(each) for each in exported},
            code=self._generate(),
            end=main.block.end.place,
            listing=Listing(sources, counted) if profile else None,
            pdp10=self.pdp10,
            exact_names=main.exact_names,
            glyphs=frozenset(state.glyphs),
        )

    def _generate(self) -> Code:
        return generate(self._state.main, self.pause)

    def _parse(self, source: Source) -> Module:
        return ProgramParser(source, linking.PREDECLARED, self).module()

    def _load(self, source: Source, is_library: bool, exact_names: bool = False) -> Module:
        """A file with exact names passes them on to the files that it loads."""
        module = self._parse(source)
        module.exact_names |= exact_names
        self._modules.append(module)
        self._linker.add(module, is_library)
        for at, specification, searches in module.loads:
            found = self._find(specification, MODULE_ENDINGS)
            if found is None and searches:
                self.warn(at, f"there is no source file for the library {specification:.200}")
                continue
            if found is None:
                raise at.error(f"there is no source file for the module {specification:.200}")
            is_new = all(found is not each.sources[0] for each in self._modules)
            if is_new and not self._load(found, searches, module.exact_names).is_entry:
                raise at.error(f"{found.name} is a program; a module starts with ENTRY;")
        return module

    def _load_rule(self, declared: symbols.Procedure, width: int) -> None:
        module = ProgramParser(source_for_rule(declared, width), SCOPE, self).module()
        self._modules.append(module)
        self._linker.add(module, is_library=True)

    def _find(self, specification: str, endings: tuple[str, ...]) -> Source | None:
        parsed = parse_file_name(specification)
        if parsed is None or not parsed.name:
            return None
        stem = parsed.name
        if f"{parsed.device}:{stem}".upper() != _PROCESS_NAMES:
            for name in names_to_try(specification, endings):
                if found := self._read_source(name):
                    return self._file(*found)
        if f"SYS:{stem}".upper() == _PROCESS_NAMES:
            text = Path(__file__).with_name("proces.def").read_text(encoding="utf-8")
            return self._file(_PROCESS_NAMES, text)
        return None

    def _file(self, name: str, text: str) -> Source:
        known = next((each for each in self._files if each.casefold() == name.casefold()), name)
        if known not in self._files:
            self._files[known] = source_of(name, text)
            self._rest_collector()
        return self._files[known]

    def _check_versions(self) -> None:
        versions = [module.version for module in self._modules if module.version]
        for at, version in versions:
            if version != versions[0][1]:
                self.warn(at, f"this file has the version {version}, and another {versions[0][1]}")

    # For the parser

    def warn(self, at: Token, message: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            error = at.error(message)
            self._warnings[message, error.place] = error

    def source_file(self, at: Token, specification: str) -> Source:
        found = self._find(specification, SOURCE_ENDINGS)
        if found is None:
            raise at.error(f"there is no source file {specification:.200}")
        return found

    def constant(self, node: Node) -> int | float | str:
        check = Expressions(self._state, keeps_glyphs=True)
        value = check.constant(node)
        if check.has_kept_glyphs and not isinstance(value, str):
            return Expressions(self._state).constant(node)
        return value

    def type_of(self, node: Node) -> tuple[Type, bool]:
        value = Expressions(self._state, keeps_glyphs=True).value(node)
        return value.type, isinstance(value, checked.Constant)
