"""Every fact about the public interface of the code as it is now."""

import dataclasses

from leapd.engine import OPERATIONS
from leapd.limits import Limits
from leaplang.check.linking import PREDECLARED
from tests.daemons import Daemon
from tests.promise import commands, python_names
from tests.promise.facts import Fact
from tests.server.raw import ERROR, Raw


def current_facts(folder):
    """`folder` is an empty directory, for a daemon's database."""
    with Daemon(folder / "db", "--max-failures", 1) as daemon:
        found = [*python_names.of_packages(), *python_names.of_results(daemon)]
        for name, operation in sorted(OPERATIONS.items()):
            fewest = _fewest_arguments(daemon, name, len(operation.parameters))
            found += of_operation(name, operation.parameters, fewest)
    found += python_names.of_classics()
    found += commands.of_commands()
    found += of_limits(Limits)
    found += (Fact(f"SAIL {name}", "is predeclared") for name in sorted(PREDECLARED.symbols))
    return list(dict.fromkeys(found))


def of_operation(name, parameters, fewest):
    subject = f"wire {name}"
    yield Fact(subject, "exists")
    for place, parameter in enumerate(parameters, 1):
        parameter = parameter.rstrip("_")
        yield Fact(subject, f"takes {parameter} as argument {place}")
        yield Fact(subject, f"{'requires' if place <= fewest else 'can do without'} {parameter}")


def _fewest_arguments(daemon, name, most):
    """Too few arguments are an error of the protocol. Enough nils are at worst invalid values."""
    with Raw(daemon) as raw:
        for count in range(most):
            _, kind, payload = raw.ask(count + 1, name, *[None] * count)
            if kind != ERROR or payload["code"] != "protocol":
                return count
    return most


def of_limits(limits):
    for each in dataclasses.fields(limits):
        yield Fact(f"limit {each.name}", f"defaults to {each.default!r}")
