"""The commands that begin with a parenthesis, as a table."""

from typing import NamedTuple


class Command(NamedTuple):
    arguments: str
    summary: str

    @property
    def needs_argument(self) -> bool:
        return self.arguments[:1] not in ("", "[")

    @property
    def takes_many(self) -> bool:
        return "..." in self.arguments


COMMANDS = {
    "ON": Command("", "begins a session"),
    "OFF": Command("", "ends it, and saves nothing"),
    "SUSPEND": Command("", "saves the workspace as CONTINUE, and ends the session"),
    "RESUME": Command("", "loads CONTINUE, and drops it from the library"),
    "RUN": Command("[proc]", "runs a PROC, or starts the stopped statement again"),
    "EDIT": Command("proc", "edits a PROC; see )HELP EDITOR"),
    "PARSE": Command("proc", "checks a PROC's syntax"),
    "ERASE": Command("name ...", "removes PROCs and globals from the workspace"),
    "LIB": Command("", "lists the library"),
    "SAVE": Command("[name ...]", "saves PROCs and globals, or the whole workspace"),
    "COPY": Command("name ...", "brings in saved objects, or all those of a workspace"),
    "LOAD": Command("name", "replaces the workspace with a saved one, or copies an object"),
    "DROP": Command("name ...", "removes from the library"),
    "WSID": Command("[name]", "shows or sets the workspace's name"),
    "FNS": Command("", "lists the PROCs"),
    "VARS": Command("", "lists the globals"),
    "VALUES": Command("", "lists the globals with their values"),
    "LIST": Command("proc ...", "shows the text of PROCs"),
    "HELP": Command("[topic]", "explains a command or a part of the language"),
    "STACK": Command("", "shows where each stopped PROC is, newest first"),
    "POP": Command("", "drops the newest of them"),
    "CLRSTK": Command("", "drops them all"),
    "CLEAR": Command("", "starts an empty workspace"),
    "DIGITS": Command("number", "sets how many digits of a real are printed, from 1 to 17"),
    "WIDTH": Command("number", "sets where vectors are folded, from 10 up"),
    "TRACE": Command("proc LINES|VARS ...", "reports lines as they start, or uses of variables"),
    "NOTRACE": Command("[proc]", "clears traces"),
    "BREAKPT": Command("proc LINES|VARS ...", "stops before lines, or before uses of variables"),
    "NOBREAKPT": Command("[proc]", "clears breakpoints"),
    "FOREACH": Command("query ...", "asks the database"),
}
ALIASES = {"VAR": "VARS"}
REFUSED_COMMANDS = ("LINE", "LINES", "CHAR", "HENCE")

_TOPICS = {
    "OPERATORS": """Operators have no precedence, and apply from the right.
  a <- b   + - * /   < <= = <> >= >   ^ (and)   | (or)   a $CAT b   shape $RHO cells   a $PROC b
  +a  -a  *a (the sign)   ~a (not)   $IOTA n (1 to n)   $RHO a (the shape)   $PROC a
  V[2]   M[1 2;3]   F(a, b)""",
    "STATEMENTS": """A statement ends at ; or with its line. An expression prints its value.
  IF e THEN ... ELSE ... FI   WHILE e DO ... ENDWHILE   BEGIN ... END
  CALL P(a, b)   RETURN   L: ...   GOTO L   READ a, b   WRITE e, f""",
    "PROCS": """PROC F(A, B); declarations; statements; ENDPROC. Assigning to F gives the result.
  IN A   OUT A   ACCESS A (both ways)   LOCAL X   GLOBAL X
  EXPORT X lends X to any PROC called from here that says EXTERNAL X""",
    "EDITOR": """A plain line is added at the end.
  <n text (add or replace)   <I n text (insert)   <D n (delete)   <L or <L n (list)
  <R (renumber)   <A (show the next number)   <Q (leave)""",
}


def help_on(topic: str | None) -> str | None:
    """A command, a topic, or a word that a topic mentions. None gives the list of all."""
    lines = {
        name: f"{f'){name} {each.arguments}':30}{each.summary}" for name, each in COMMANDS.items()
    }
    if topic is None:
        return "\n".join([*lines.values(), f"The other topics are {', '.join(_TOPICS)}."])
    word = topic.removeprefix(")")
    mentions = (text for text in _TOPICS.values() if word in text.split() or f"${word} " in text)
    return lines.get(ALIASES.get(word, word)) or _TOPICS.get(word) or next(mentions, None)
