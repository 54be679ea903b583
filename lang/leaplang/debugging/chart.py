"""What a debugger knows of a program before it runs: its files, its sites and its names."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from leaplang.check.probing import Line, Site
from leaplang.debugging.stores import Store
from leaplang.generate.names import Names
from leaplang.symbols import Procedure, RecordClass, Scope, Symbol
from leaplang.syntax.tokens import Source


@dataclass(eq=False)
class Chart:
    pdp10: bool
    sites: list[Site]
    sources: dict[str, Source]
    """By their names. The program's own comes first."""
    exact_names: bool = False
    names: Names = field(default_factory=Names)
    stores: list[Store] = field(default_factory=list)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    """The variables and procedures, by their names in the code."""
    activations: dict[str, str] = field(default_factory=dict)
    """For each Python function, the local that holds its Activation."""

    def starts_line(self, number: int, previous: int) -> bool:
        """Whether a call that goes from one site to another begins a line, or begins it again."""
        site, before = self.sites[number], self.sites[previous]
        return (
            site.line != before.line
            or before.kind == "entry"
            or site.starts_turn
            or number <= previous
        )

    def text_of(self, line: Line) -> str:
        return self.sources[line[0]].lines[line[1] - 1]

    def length_of(self, file: str) -> int:
        lines = self.sources[file].lines
        return len(lines) - (not lines[-1])

    def first_site_from(self, line: Line) -> Site | None:
        """The first at which a program can stop, on that line of the file or after it."""
        later = (
            site
            for site in self.sites
            if site.line[0] == line[0]
            and site.line >= line
            and (site.kind == "statement" or (site.kind == "end" and site.at.kind == "END"))
        )
        return min(later, key=lambda site: site.line, default=None)

    @cached_property
    def first_sites(self) -> dict[Procedure, Site]:
        """Where each procedure begins its work."""
        found: dict[Procedure, Site] = {}
        for site in self.sites:
            if site.procedure is not None and site.kind != "entry":
                found.setdefault(site.procedure, site)
        return found

    def extent_of(self, procedure: Procedure | None, file: str) -> tuple[int, int]:
        """The first and the last line of a procedure in a file, or else those of the file."""
        lines = [s.line[1] for s in self.sites if s.procedure is procedure and s.line[0] == file]
        return (min(lines), max(lines)) if procedure and lines else (1, self.length_of(file))

    @cached_property
    def scopes(self) -> list[Scope]:
        found: dict[Scope, None] = {}
        for site in self.sites:
            scope: Scope | None = site.scope
            while scope is not None and scope.outer is not None and scope not in found:
                found[scope] = None
                scope = scope.outer
        return list(found)

    @cached_property
    def classes(self) -> dict[str, RecordClass]:
        """By their shapes."""
        declared = (symbol for scope in self.scopes for symbol in scope.symbols.values())
        return {each.shape: each for each in declared if isinstance(each, RecordClass)}
