"""For a debugger: the sites at which a program can stop, and the probe that goes at each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from leaplang.checked import Call, Constant, Expression, Function, Local
from leaplang.runtime.probes import Probes
from leaplang.symbols import Procedure, Scope, Variable
from leaplang.syntax.tokens import Token
from leaplang.types import INTEGER, NOTHING, OPAQUE

Kind = Literal["entry", "statement", "end"]
Line = tuple[str, int]


@dataclass(slots=True)
class Site:
    kind: Kind
    """A call is at its entry until it reaches another site. An entry has no probe."""
    at: Token
    line: Line
    scope: Scope
    starts_turn: bool = False
    """Whether it is the first in the body of a loop."""

    @property
    def procedure(self) -> Procedure | None:
        return self.scope.procedure


class Probing:
    def __init__(self) -> None:
        self.sites: list[Site] = []
        self._activations: dict[Function, Local] = {}

    def activation(self, function: Function) -> Local:
        """The variable in which each call of the function keeps its Activation."""
        if function not in self._activations:
            variable = Variable("", type=OPAQUE, home=function.procedure)
            self._activations[function] = Local(OPAQUE, variable)
        return self._activations[function]

    def site(self, kind: Kind, at: Token, function: Function, block: Scope | None) -> Constant:
        """The number of a new site. `block` is the innermost open one, in this function or not."""
        procedure = function.procedure
        if block is None or block.procedure is not procedure:
            assert procedure is not None
            block = Scope(procedure.scope, procedure)
            block.symbols = {each.at.value: each for each in procedure.formals if each.at}
        self.sites.append(Site(kind, at, at.place[:2], block))
        return Constant(INTEGER, len(self.sites) - 1)

    def probe(self, kind: Kind, at: Token, function: Function, block: Scope | None) -> Expression:
        arguments: list[Expression] = [self.activation(function)]
        arguments.append(self.site(kind, at, function, block))
        return Call(NOTHING, Probes.reach, arguments, at, is_quiet=False)

    def note_turn(self, first: int, function: Function) -> None:
        """The sites from `first` on are those of the body of a loop."""
        for site in self.sites[first:]:
            if site.procedure is function.procedure:
                site.starts_turn = True
                return
