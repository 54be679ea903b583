"""The terminals of such jobs, which carry a trace, and a debugger's commands and replies."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from leapclient.errors import InvalidValue
from leapd.host.terminal import Terminal
from leapd.tasks import Tasks
from leapd.tasks.meter import Quota
from leaplang.debugging.values import shortened


class TracingTerminal(Terminal):
    def trace(self, text: str) -> None:
        """A caller shows a part's messages before its output, so earlier output goes first."""
        self.changed.wait_for(lambda: not self.has_output)
        self.printed += len(text)
        if self.printed > self._most_output:
            raise self._too_much_output()
        self.warn(text)


class DebuggingTerminal(TracingTerminal):
    def __init__(
        self,
        tasks: Tasks,
        attended: bool,
        input_: str | None,
        most_output: float,
        quota: Quota | None,
    ) -> None:
        super().__init__(tasks, attended, input_, most_output, quota)
        self.is_interrupted = False
        self.on_interrupt: Callable[[], None] = lambda: None
        """Called in the job, when it is interrupted while the program waits for input."""
        self._replies: list[list[Any]] = []
        self._is_asking = self._has_asked = False
        self._command: tuple[str, str] | None = None

    # The debugger's side

    def say(self, text: str, kind: str = "text") -> None:
        lines = "\n".join(map(shortened, text.split("\n")))
        self._replies.append([kind, lines.encode(errors="replace").decode()])

    def complain(self, problem: object) -> None:
        self.say(str(problem), "error")

    def show_table(self, columns: list[str], rows: list[list[Any]]) -> None:
        self._replies.append(["table", [columns, *rows]])

    @property
    def has_replies(self) -> bool:
        """Whether some have not been sent."""
        return bool(self._replies)

    def next_command(self) -> tuple[str, str]:
        """Waits without committing. If that is cancelled, the next call goes on with the wait."""
        if not self._is_asking:
            self._is_asking, self._has_asked, self.is_interrupted = True, False, False
            # The caller's next line is a command. The program asks again when it goes on.
            self.wants_input = self._input_is_coming = False
            self.changed.notify()
        self.changed.wait_for(lambda: self._command)
        command, self._command, self._is_asking = self._command, None, False
        assert command is not None
        return command

    # The program's side

    def read(self) -> str:
        self.run_wait(self._wait_for_input)
        while not super()._ends_wait():
            self.on_interrupt()
            self.run_wait(self._wait_for_input)
        return self.take_input()

    def _ends_wait(self) -> bool:
        return super()._ends_wait() or self.is_interrupted

    # The caller's side

    @property
    def wants_command(self) -> bool:
        return self._is_asking and not self._has_asked and not self.has_output

    def take_replies(self) -> list[list[Any]]:
        replies, self._replies, self._has_asked = self._replies, [], True
        return replies

    def check_stopped(self) -> None:
        if not (self._is_asking and self._has_asked) or self._command:
            raise InvalidValue("the debugger has not asked for a command")

    def command(self, name: str, argument: str) -> None:
        self.check_stopped()
        self._command = name, argument
        self.changed.notify()

    def interrupt(self) -> None:
        self.is_interrupted |= not self._is_asking or self._command is not None
        self.changed.notify()
