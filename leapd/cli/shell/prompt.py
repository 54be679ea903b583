"""The shell at a terminal: its prompt, its keys and its history."""

from __future__ import annotations

import io
import signal
import sys
from time import monotonic

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import ThreadedCompleter
from prompt_toolkit.document import Document
from prompt_toolkit.enums import DEFAULT_BUFFER
from prompt_toolkit.filters import has_focus
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import ColorDepth

from leapd.cli import console
from leapd.cli.history import open_history
from leapd.cli.shell.completion import ShellCompleter
from leapd.cli.shell.highlighting import Highlighter
from leapd.cli.shell.inputs import Lines, inputs_of, is_complete
from leapd.cli.shell.interpreter import Interpreter

_SECONDS_TO_UNDO = 2.0


def converse(interpreter: Interpreter, target: str | None) -> None:
    console.say(rf"{target or 'A scratch store: nothing is kept'}. \help helps, and Ctrl-D leaves.")
    session = _session(interpreter)
    while not interpreter.has_left:
        try:
            text = session.prompt()
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        try:
            signal.signal(signal.SIGINT, _CtrlC())
            # What was pasted may be several inputs.
            interpreter.perform_all(inputs_of(Lines(io.StringIO(text))))
        except KeyboardInterrupt:
            console.say(" cancelled")


def _prompt(interpreter: Interpreter) -> str:
    transaction = interpreter.transaction
    if transaction.loss is not None:
        return "leap!> "
    return "leap*> " if transaction.is_open else "leap> "


class _CtrlC:
    """A key that repeats must not interrupt the undoing of what it first interrupted."""

    def __init__(self) -> None:
        self._deaf_until = 0.0

    def __call__(self, *_: object) -> None:
        if monotonic() > self._deaf_until:
            self._deaf_until = monotonic() + _SECONDS_TO_UNDO
            raise KeyboardInterrupt


def _session(interpreter: Interpreter) -> PromptSession[str]:
    def is_wanted(document: Document) -> bool:
        return session.app.is_running and session.default_buffer.text == document.text

    has_colour = console.has_colour(sys.stdout)
    session: PromptSession[str] = PromptSession(
        lambda: _prompt(interpreter),
        multiline=True,
        prompt_continuation=lambda width, *_: "... ".rjust(width),
        history=open_history("history"),
        lexer=Highlighter() if has_colour else None,
        color_depth=None if has_colour else ColorDepth.MONOCHROME,
        completer=ThreadedCompleter(ShellCompleter(interpreter, is_wanted)),
        complete_while_typing=False,
        key_bindings=_keys(),
    )
    return session


def _keys() -> KeyBindings:
    keys, is_editing = KeyBindings(), has_focus(DEFAULT_BUFFER)

    @keys.add("enter", filter=is_editing)
    def submit_if_complete(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        # After two empty lines, the compiler gets to say what is missing.
        elif is_complete(buffer.text) or buffer.text.endswith("\n\n"):
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)

    @keys.add("escape", "enter", filter=is_editing)
    def add_line(event: KeyPressEvent) -> None:
        event.current_buffer.newline(copy_margin=False)

    @keys.add("tab", filter=is_editing)
    def indent_or_complete(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if not buffer.document.current_line_before_cursor.strip():
            buffer.insert_text("  ")
        elif buffer.complete_state:
            buffer.complete_next()
        else:
            buffer.start_completion(insert_common_part=True)

    return keys
