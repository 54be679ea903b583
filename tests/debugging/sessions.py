"""A debugger's session on the wire, with commands as a user would type them."""

from leapclient.calls.programs import describe_program
from leapclient.errors import error_from_wire
from leapd.cli.debugging.vocabulary import parse


def _program(source, sources=None, pdp10=False, limits=None):
    return describe_program(source, "p.sai", sources, pdp10, limits)


class Session:
    def __init__(self, db, source, input="", **options):
        self.output, self.messages = "", []
        self._link, self._input = db._link, input
        part, self._stream = self._link.request("debug", [_program(source, **options)], True)
        self.job = part["job"]
        self.greeting = self.answer(part)

    def next_part(self):
        self._stream.request()
        part, _ = self._stream.receive(True)
        self._stream.accept()
        return part

    def answer(self, part=None):
        """The replies up to the next request for a command. A table is its rows, sorted."""
        while True:
            part = part or self.next_part()
            self.output += part["output"]
            self.messages += part["messages"]
            if part["error"]:
                raise error_from_wire(part["error"])
            if part["state"]:
                self.state = part["state"]
                texts = (str(sorted(c[1:])) if k == "table" else c for k, c in part["replies"])
                text = "\n".join(texts)
                assert "fault in leapd" not in text
                return text
            if part["wants_input"]:
                self._link.post("input", [self.job, self._input])
                self._input = ""
            part = None

    def send(self, line):
        self._link.request("steer", [self.job, *parse(line)])

    def __call__(self, *lines):
        """The reply to the last."""
        for line in lines:
            self.send(line)
            reply = self.answer()
        return reply

    def lines(self, command, times):
        """The line at which the program is after each repeat of a command."""
        return [int(self(command).split("> p.sai:")[1].split()[0].strip(",")) for _ in range(times)]

    def interrupt(self):
        self._link.request("interrupt", [self.job])
        return self.answer()

    def restart(self, source):
        self._link.request("rerun", [self.job, _program(source)])
        return self.answer()

    def close(self):
        self._stream.close()
