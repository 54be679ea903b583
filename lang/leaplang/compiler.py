"""Compiles a program: finds and parses its files, links and checks them, and generates code."""

from __future__ import annotations

import gc
from collections.abc import Callable
from pathlib import Path

from leaplang import checked, pausing, stack, symbols
from leaplang.check import linking
from leaplang.check.expressions import Expressions
from leaplang.check.state import State
from leaplang.errors import SourceError
from leaplang.generate.code import Code, generate
from leaplang.parse.program_tree import Module
from leaplang.parse.statements import ProgramParser
from leaplang.profiles import Listing
from leaplang.program import Program, signature_of
from leaplang.runtime.file_contents import parse_file_name
from leaplang.syntax.spelling import source_of
from leaplang.syntax.tokens import Source, Token
from leaplang.syntax.tree import Node

Finder = Callable[[str], tuple[str, str] | None]
"""Gives the name and the text of a file, or None."""

_PROCESS_NAMES = "SYS:PROCES.DEF"
_MOST_WARNINGS = 100
_LONG_SOURCE = 50_000


def compile_program(
    source: str,
    name: str,
    *,
    pdp10: bool = False,
    profile: bool = False,
    read_source: Finder = lambda name: None,
    read_stored: Finder = lambda name: None,
    pause: Callable[[], None] = lambda: None,
) -> Program:
    """Raises CompileError.

    `read_source` finds a file that is REQUIREd, and `read_stored` the file that defines a stored
    procedure, by its name in upper case. `pause` is called often, and may raise.
    """
    # The trees of a long program are many objects and no garbage: collecting doubles the time.
    rests_collector = len(source) > _LONG_SOURCE and gc.isenabled()
    if rests_collector:
        gc.disable()
    try:
        with stack.Room(), pausing.by(pause):
            compilation = Compilation(source_of(name, source), pdp10, read_source, pause)
            return compilation.program(read_stored, profile)
    finally:
        if rests_collector:
            gc.enable()


class Compilation:
    def __init__(
        self, source: Source, pdp10: bool, read_source: Finder, pause: Callable[[], None]
    ) -> None:
        self._source = source
        self._read_source = read_source
        self._pause = pause
        self._files: dict[str, Source] = {source.name: source}
        self._modules: list[Module] = []
        self._linker = linking.Linker()
        self._warnings: dict[object, SourceError] = {}
        start = Token("end", "", None, source, 0)
        self._state = State(checked.Function(start, None), pdp10, self.warn)

    def program(self, read_stored: Finder, profile: bool) -> Program:
        main = self._load(self._source, is_library=False)
        self._link(read_stored)
        return self._checked(main, profile)

    def _link(self, read_stored: Finder) -> None:
        # The list grows as it is read.
        for module in self._modules:
            for symbol in module.externals:
                is_wanted = isinstance(symbol, symbols.Procedure) and self._linker.lacks(symbol)
                if is_wanted and (found := read_stored(linking.key_of(symbol))):
                    self._load(source_of(*found), is_library=True)
        for module in self._modules:
            for symbol in module.externals:
                self._linker.resolve(symbol)
        self._check_versions()

    def _checked(self, main: Module, profile: bool) -> Program:
        state = self._state
        state.main.at = main.block.end
        counted = linking.check_program(state, self._modules, self._pause, profile)
        exported = linking.exported(main) if main.is_entry else []
        sources = [each for m in self._modules for each in m.sources if each.name != _PROCESS_NAMES]
        return Program(
            warnings=list(self._warnings.values()),
            is_entry=main.is_entry,
            writes=state.writes,
            procedures={linking.key_of(each): signature_of(each) for each in exported},
            code=self._generate(),
            end=main.block.end.place,
            listing=Listing(sources, counted) if profile else None,
        )

    def _generate(self) -> Code:
        return generate(self._state.main, self._pause)

    def _parse(self, source: Source) -> Module:
        return ProgramParser(source, linking.PREDECLARED, self).module()

    def _load(self, source: Source, is_library: bool) -> Module:
        module = self._parse(source)
        self._modules.append(module)
        self._linker.add(module, is_library)
        for at, specification, searches in module.loads:
            found = self._find(specification, (".sai", ""))
            if found is None and searches:
                self.warn(at, f"there is no source file for the library {specification:.200}")
                continue
            if found is None:
                raise at.error(f"there is no source file for the module {specification:.200}")
            is_new = all(found is not each.sources[0] for each in self._modules)
            if is_new and not self._load(found, searches).is_entry:
                raise at.error(f"{found.name} is a program; a module starts with ENTRY;")
        return module

    def _find(self, specification: str, endings: tuple[str, ...]) -> Source | None:
        parsed = parse_file_name(specification)
        if parsed is None or not parsed.name:
            return None
        stem = parsed.name[:-4] if parsed.name.upper().endswith(".REL") else parsed.name
        if f"{parsed.device}:{stem}".upper() != _PROCESS_NAMES:
            for ending in endings:
                is_redundant = ending and stem.lower().endswith(ending)
                if not is_redundant and (found := self._read_source(stem + ending)):
                    return self._file(*found)
        if f"SYS:{stem}".upper() == _PROCESS_NAMES:
            text = Path(__file__).with_name("proces.def").read_text(encoding="utf-8")
            return self._file(_PROCESS_NAMES, text)
        return None

    def _file(self, name: str, text: str) -> Source:
        known = next((each for each in self._files if each.casefold() == name.casefold()), name)
        if known not in self._files:
            self._files[known] = source_of(name, text)
        return self._files[known]

    def _check_versions(self) -> None:
        versions = [module.version for module in self._modules if module.version]
        for at, version in versions:
            if version != versions[0][1]:
                self.warn(at, f"this file has the version {version}, and another {versions[0][1]}")

    # For the parser

    def pause(self) -> None:
        self._pause()

    def warn(self, at: Token, message: str) -> None:
        if len(self._warnings) < _MOST_WARNINGS:
            error = at.error(message)
            self._warnings[message, error.place] = error

    def source_file(self, at: Token, specification: str) -> Source:
        found = self._find(specification, ("", ".sai"))
        if found is None:
            raise at.error(f"there is no source file {specification:.200}")
        return found

    def constant(self, node: Node) -> int | float | str:
        return Expressions(self._state).constant(node)
