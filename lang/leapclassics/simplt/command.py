"""leap simplt."""

import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator

from leapclassics.base.interrupts import CtrlC
from leapclassics.base.places import name_in_store, read_source
from leapclassics.base.queries import answer_option
from leapclassics.base.system import Host, System
from leapclassics.simplt.compiling.declarations import compile_program
from leapclassics.simplt.models import DEFAULT_MODEL, Model, model_named
from leapclassics.simplt.nodes import Array, Cell, Program
from leapclassics.simplt.running.history import History
from leapclassics.simplt.running.machine import Machine
from leapclassics.simplt.storing import store_run

_MODELS = "base; or escapes, one of strings1 and strings2, or both with a comma"


def _model(text: str) -> Model:
    if not (model := model_named(text)):
        raise ArgumentTypeError(f"a model is {_MODELS}")
    return model


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit()):
        raise ArgumentTypeError("expected a whole number")
    return int(text)


def _add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the program, or - for the standard input")
    models = f"{_MODELS} (default: {DEFAULT_MODEL})"
    add("--model", metavar="LIST", type=_model, default=DEFAULT_MODEL, help=models)
    add("--trace", action="store_true", help="print each step")
    add("--steps", metavar="N", type=_count, help="stop after this many steps")
    add("--query", metavar="TEXT", help="print the rows of a query in place of the variables")


def _run(options: Namespace, host: Host) -> int:
    def trace(depth: int, node: str, graph: str) -> None:
        host.show(f"{'  ' * depth}tr({node},{graph})\n")

    program = compile_program(read_source(options.file), options.model)
    # A run that nobody can ask about needs no history, and so may be of any length.
    db = host.database() if host.is_lasting or options.query is not None else None
    history = History(program) if db else None
    ctrl_c = CtrlC()
    machine = Machine(program, ctrl_c, history, trace if options.trace else None, options.steps)
    with ctrl_c.deferred():
        word, reason = machine.run()
    if options.query is None:
        host.show("".join(f"{line}\n" for line in (*_state(program), word)))
    if reason:
        host.say(reason)
    if ctrl_c.pressed:
        return 128 + signal.SIGINT
    if db and history:
        store_run(db, name_in_store(options.file), program, history, word)
    if options.query is not None:
        answer_option(host, options.query)
    return int(reason is not None)


def _state(program: Program) -> Iterator[str]:
    for variable in program.variables():
        if variable.instances:
            yield f"{variable.name} = {' | '.join(map(_shown, reversed(variable.instances)))}"


def _shown(instance: Cell | Array) -> str:
    if isinstance(instance, Array):
        return f"({','.join(map(_shown, instance.cells))})"
    if isinstance(instance.value, str):
        return "'" + instance.value.replace("'", "''") + "'"
    return "undefined" if instance.value is None else str(instance.value)


SYSTEM = System("leap simplt find5.simplt --model base --trace", _run, _add_options)
