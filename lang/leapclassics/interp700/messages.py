"""The messages of the report's Appendix A that can arise here."""

from enum import StrEnum

from leapclassics.base.console import Console
from leapclassics.base.places import Place
from leapclient import LeapError


class Message(StrEnum):
    ARGUMENT_COUNT = "ARGUMENT DOES NOT EXIST"
    NOT_AN_IDENTIFIER = "ARGUMENT NOT AN IDENTIFIER"
    ALREADY_CLEAR = (
        "CLI. HEAP WAS ALREADY CLEAR. "
        "IF OPERATOR STILL WISHES TO CLEAR THE STACK, ENTER CLRSTK COMMAND"
    )
    NOTHING_TO_DISPLAY = "CLI. NO VARIABLE OR FUNCTION TO BE DISPLAYED"
    NO_STACK_TO_DISPLAY = "CLI. STACK EMPTY NOTHING TO DISPLAY"
    NOTHING_TO_POP = "CLI. STACK EMPTY NOTHING TO POP"
    NO_ARGUMENTS = "CMD LINE ERROR. ARGUMENTS NOT ALLOWED"
    REFUSED_COMMAND = "CMD LINE ERROR. INPUT CMD NOT IMPLEMENTED, TRY AGAIN"
    FIRST_CHARACTER = "CMD LINE ERROR. FIRST CHARACTER MUST BE ')'"
    ILLEGAL_ARGUMENT = "CMD LINE ERROR. ILLEGAL ARGUMENT"
    UNKNOWN_COMMAND = "CMD LINE ERROR. INPUT CMD NOT IN LANGUAGE"
    ONE_ARGUMENT = "CMD LINE ERROR. TOO MANY ARGUMENTS - ONLY ONE ALLOWED"
    DOMAIN = "DOMAIN ERROR"
    EDIT_NOT_ALONE = (
        "EDIT FORMAT ERROR - A CARRIAGE RETURN MUST IMMEDIATELY FOLLOW Q, R, OR A COMMANDS"
    )
    EDIT_NO_BLANK = "EDIT FORMAT ERROR - MUST HAVE BLANK FOLLOWING EDIT COMMAND LETTER"
    EDIT_UNKNOWN = "EDIT FORMAT ERROR - INCORRECT COMMAND SYMBOL; NOT A LEGAL COMMAND IN EDIT"
    LINE_NUMBER = "ERROR IN LINE NUMBER - ONLY INTEGER LINE NUMBERS ARE ALLOWED"
    ILLEGAL_CHARACTER = "ILLEGAL CHARACTER"
    ILLEGAL_VALUE = "ILLEGAL VALUE"
    REFUSED_STATEMENT = "INSTRUCTION NOT IMPLEMENTED"
    INVALID_KEYWORD = "INVALID KEYWORD"
    LABEL = "LABEL IS NOT AN IDENTIFIER"
    NO_SUCH_LINE = "LINE NUMBER NOT FOUND"
    LINE_EXISTS = "LINE NUMBER ALREADY EXISTS"
    MISPLACED_PROC = "MISPLACED PROC STATEMENT"
    MISSING_COLON = "MISSING COLON"
    MISSING_COMMA = "MISSING COMMA OR PARENTHESIS"
    MISSING_ENDPROC = "MISSING END PROC"
    MISSING_END = "MISSING END STATEMENT"
    MISSING_ENDWHILE = "MISSING ENDWHILE STATEMENT"
    MISSING_FI = "MISSING FI STATEMENT"
    MISSING_NAME = "MISSING PROCEDURE IDENTIFIER"
    MISSING_PROC = "MISSING PROCEDURE STATEMENT"
    MISSING_SEPARATOR = "MISSING SEPARATOR"
    MISSING_THEN = "MISSING THEN STATEMENT"
    OPEN_STRING = "NO CLOSING QUOTE ON STRING"
    NO_SUCH_PROC = "PROCEDURE NAME NOT IN PROCEDURE SYMBOL TABLE"
    STACK_OVERFLOW = "STACK OVERFLOW"
    SYNTAX = "SYNTAX ERROR"
    VALUE = "VALUE ERROR"


class Fault(Exception):
    """One of those messages, with a detail of ours. Whoever knows its place adds that."""

    def __init__(self, message: Message, detail: str) -> None:
        super().__init__(detail)
        self.message = message
        self.place: Place | None = None
        self.where = ""
        """Such as P[100], if it is in a PROC."""
        self.later: list[Fault] = []
        """The scanner finds one for each bad line."""

    def located(self, place: Place, where: str = "") -> "Fault":
        if self.place is None:
            self.place, self.where = place, where
        return self

    def report(self, console: Console) -> None:
        for each in (self, *self.later):
            console.print(f"{each.message} AT {each.where}" if each.where else each.message)
            console.complain(each.place.error(LeapError, str(each)) if each.place else each)
