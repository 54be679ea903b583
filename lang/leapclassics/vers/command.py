"""leap vers."""

from argparse import ArgumentParser, Namespace

from leapclassics.base.console import Console
from leapclassics.base.places import Place, read_source
from leapclassics.base.system import Host, System
from leapclassics.vers.running.program import Program
from leapclassics.vers.session import Session
from leapclassics.vers.storage.saving import Keeper
from leapclassics.vers.syntax.tokens import Line
from leapclient import InvalidValue


def _add_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="its text becomes the program")


def _run(options: Namespace, host: Host) -> int:
    program = Program()
    if options.file == "-":
        raise InvalidValue("VERS reads the standard input itself, so FILE must be a file")
    source = read_source(options.file) if options.file else None
    # A bad file is refused before a database is created.
    lines = [Line(Place("", 0, text)) for text in source.lines] if source else []
    draft = program.check(lines, source.name) if source else None
    keeper = Keeper(host.database(), program)
    if keeper.load(draft):
        host.say(f"{options.file}: the stored graph is of another program, so it starts empty")
    console = Console(host)
    Session(program, keeper, console).converse()
    return int(console.has_failed)


SYSTEM = System("leap vers --db graphs family.vers", _run, _add_options)
