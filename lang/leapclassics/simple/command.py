"""leap simple."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterable
from datetime import datetime

from leapclassics.base.console import Console
from leapclassics.base.places import name_in_errors, name_in_store, read_source
from leapclassics.base.queries import answer_option
from leapclassics.base.system import Host, System, Verb
from leapclassics.simple.commands.scanner import CommandLanguage
from leapclassics.simple.grammars.analysis import Analysis, analyse
from leapclassics.simple.grammars.fixing import fix
from leapclassics.simple.grammars.grammar import Grammar
from leapclassics.simple.grammars.listing import SECTIONS, listing
from leapclassics.simple.grammars.reading import read_grammar
from leapclassics.simple.parsing.parser import Event, Parser, goal_of
from leapclassics.simple.parsing.printing import Printing
from leapclassics.simple.parsing.results import Parse
from leapclassics.simple.semantics.pl1 import pl1_lines
from leapclassics.simple.semantics.reading import read_semantics
from leapclassics.simple.semantics.sail import SailProcedure
from leapclassics.simple.storing import store
from leapclient import InvalidValue, LeapError, LimitExceeded


def _print(host: Host, lines: Iterable[str]) -> None:
    for line in lines:
        host.show(f"{line}\n")


def _grammar(path: str, host: Host) -> Grammar:
    source = read_source(path)
    return read_grammar(source.text, file=source.name, warn=host.say)


def _keep(options: Namespace, host: Host, analysis: Analysis, parses: dict[str, Parse]) -> None:
    if host.is_lasting or options.query is not None:
        store(host.database(), name_in_store(options.grammar), analysis, parses)
    if options.query is not None:
        answer_option(host, options.query)


def _analyse(options: Namespace, host: Host) -> int:
    grammar = _grammar(options.grammar, host)
    analysis = analyse(host.scratch(), grammar)
    _keep(options, host, analysis, {})
    if options.query is None:
        _print(host, listing(analysis, options.show or SECTIONS))
    return int(bool(analysis.violations))


def _fix(options: Namespace, host: Host) -> int:
    grammar = _grammar(options.grammar, host)
    fixed = fix(host.scratch(), grammar)
    host.show(str(fixed))
    violations = analyse(host.scratch(), fixed).violations
    for violation in violations:
        host.say(f"{name_in_errors(options.grammar)}: this is left for you to mend: {violation}")
    return int(bool(violations))


def _parse(options: Namespace, host: Host) -> int:
    def listen(event: Event) -> None:
        if isinstance(event, LeapError):
            host.say(event)
        elif options.query is None:
            _print(host, printing.of_event(event))

    if [options.grammar, options.input, options.semantics].count("-") > 1:
        raise InvalidValue("only one file can be the standard input")
    grammar = _grammar(options.grammar, host)
    analysis = analyse(host.scratch(), grammar)
    try:
        goal_of(analysis)
    except InvalidValue as error:
        file = name_in_errors(options.grammar)
        raise InvalidValue(error.message, file, notes=error.notes) from None
    source = read_source(options.input)
    has_semantics = options.semantics is not None
    actions = _procedure(options.semantics, host).define(host.database()) if has_semantics else {}
    printing = Printing(grammar, has_semantics, options.tree)
    parse = Parser(analysis, source, actions, listen).run()
    if options.query is None:
        _print(host, printing.of_tree(parse.tree) if options.tree and parse.tree else [])
        _print(host, [parse.verdict])
    _keep(options, host, analysis, {name_in_store(options.input): parse})
    return int(parse.verdict != "ACCEPTED")


def _procedure(path: str, host: Host) -> SailProcedure:
    source = read_source(path)
    return SailProcedure(read_semantics(host.scratch(), source), source)


def _construct(options: Namespace, host: Host) -> int:
    if options.pl1:
        _print(host, pl1_lines(read_semantics(host.scratch(), read_source(options.file))))
    else:
        _print(host, _procedure(options.file, host).lines)
    return 0


def _language(path: str, host: Host) -> CommandLanguage:
    source = read_source(path)
    return CommandLanguage(host.scratch(), source.text, file=source.name, warn=host.say)


def _title(language: CommandLanguage, stamp: str | None) -> str:
    if stamp is None:
        stamp = datetime.now().strftime("%m/%d/%y %H:%M:%S.%f")[:-3]
    return f"{language.name} {stamp}"


def _table(options: Namespace, host: Host) -> int:
    language = _language(options.description, host)
    _print(host, [_title(language, options.stamp), "", *language.table])
    return 0


def _commands(options: Namespace, host: Host) -> int:
    languages = [_language(path, host) for path in options.descriptions]
    console = Console(host)
    for language in languages:
        console.print(_title(language, options.stamp))
        _print(host, language.table if options.list_tables else [])
        _print(host, language.keywords if options.list_commands else [])
        if not _converse(console, language):
            break
    return 0


def _converse(console: Console, language: CommandLanguage) -> bool:
    """Answers lines, and tells whether the last one asked for the next language."""
    while line := console.read("? "):
        match line.text.strip().upper():
            case "":
                pass
            case "*RESTART*":
                return True
            case "*QUIT*":
                console.print("GOODBYE!")
                break
            case _:
                try:
                    console.print(str(language.scan(line.text)))
                except (InvalidValue, LimitExceeded) as error:
                    console.print("*ERROR*")
                    console.host.say(line.at(error.column).error(type(error), error.message))
    return False


def _sections(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not set(names) <= set(SECTIONS):
        raise ArgumentTypeError(f"the sections are {', '.join(SECTIONS)}")
    return names


def _grammar_option(parser: ArgumentParser) -> None:
    parser.add_argument("grammar", metavar="GRAMMAR", help="a file of settings and productions")


def _query_option(parser: ArgumentParser) -> None:
    parser.add_argument("--query", metavar="TEXT", help="print the rows of a query instead")


def _stamp_option(parser: ArgumentParser) -> None:
    parser.add_argument("--stamp", metavar="TEXT", help="print this in place of the time")


def _analyse_options(parser: ArgumentParser) -> None:
    _grammar_option(parser)
    which = f"some of {', '.join(SECTIONS)}, with commas (default: all)"
    parser.add_argument("--show", metavar="LIST", type=_sections, help=which)
    _query_option(parser)


def _parse_options(parser: ArgumentParser) -> None:
    _grammar_option(parser)
    parser.add_argument("input", metavar="INPUT", help="the text to parse")
    parser.add_argument("--tree", action="store_true", help="print the tree, not the reductions")
    parser.add_argument("--semantics", metavar="FILE", help="run its SAIL for each reduction")
    _query_option(parser)


def _construct_options(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a block of code for each production")
    parser.add_argument("--pl1", action="store_true", help="write a PL/I procedure, not SAIL")


def _table_options(parser: ArgumentParser) -> None:
    parser.add_argument("description", metavar="DESCRIPTION", help="that of a command language")
    _stamp_option(parser)


def _commands_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("descriptions", metavar="DESCRIPTION", nargs="+", help="*RESTART* goes on to the next")
    add("--list-tables", action="store_true", help="print the table first")
    add("--list-commands", action="store_true", help="print the keywords first")
    _stamp_option(parser)


_VERBS = {
    Verb("analyse", "List a grammar's precedence relations", _analyse_options): _analyse,
    Verb("fix", "Print a grammar with its conflicts removed", _grammar_option): _fix,
    Verb("parse", "Parse a text by a grammar", _parse_options): _parse,
    Verb("construct", "Make one procedure of a file of semantics", _construct_options): _construct,
    Verb("table", "Print the table of a command language", _table_options): _table,
    Verb("commands", "Scan lines of a command language", _commands_options): _commands,
}


def _run(options: Namespace, host: Host) -> int:
    return next(run for verb, run in _VERBS.items() if verb.name == options.verb)(options, host)


SYSTEM = System("leap simple parse calc.syn input.txt --tree", _run, verbs=list(_VERBS))
