"""Runs the tests with the oldest dependencies that pyproject.toml allows, and on later Pythons.

Each trial installs the package, as a user would, in a temporary environment of its own.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PINS = ROOT / ".ci" / "pins.txt"
UNTESTED_EXTRAS = ("bench", "dev", "fuzz", "pgserver")
# The tests of the short run use none of these.
SPARE_EXTRAS = ("cluster", "console", "networkx", "parquet", "workbooks")
SPARE_TOOLS = ("fastapi", "httpx2", "hypothesis", "pytest-xdist", "rdflib", "trustme")
# A cross-section: the shell, RDF, the three interfaces, the compiler, queries and the store.
SHORT_TESTS = (
    "tests/cli/test_shell.py::test_completion_input_colour_and_history",
    "tests/files/test_rdf.py",
    "tests/interface/test_results.py",
    "tests/language/test_deep_stacks.py",
    "tests/language/test_docs.py",
    "tests/promise",
    "tests/query/test_answers.py",
    "tests/server/test_clients.py::test_the_async_client_works_under_asyncio",
    "tests/store/test_formats.py",
)
IN_PARALLEL = ["-n", "auto", "--maxprocesses", "8", "--dist", "worksteal"]


class Trial(NamedTuple):
    name: str
    version: str
    requirements: list[str]
    is_pinned: bool


def declared_requirements(left_out: tuple[str, ...]) -> list[str]:
    project = SETTINGS["project"]
    found = [*SETTINGS["build-system"]["requires"], *project["dependencies"]]
    for name, extra in project["optional-dependencies"].items():
        if name not in left_out:
            found += extra
    # An extra may raise the minimum of a package that is named before it.
    latest = {_key(each): each for each in found}
    return [each for name, each in latest.items() if name != project["name"]]


def at_minimum(text: str) -> str:
    if not any(each.operator in (">=", "==") for each in Requirement(text).specifier):
        raise SystemExit(f"pyproject.toml gives no minimum version for {text}")
    requirement, semicolon, marker = text.partition(";")
    return requirement.replace(">=", "==") + semicolon + marker


def supported_pythons() -> list[str]:
    """Those that the classifiers name, oldest first."""
    prefix = "Programming Language :: Python :: 3."
    named = [each for each in SETTINGS["project"]["classifiers"] if each.startswith(prefix)]
    return [f"3.{minor}" for minor in sorted(int(each.removeprefix(prefix)) for each in named)]


def output_of(*command: str) -> str:
    """Empty if the command is missing or fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def candidates(version: str) -> Iterator[str]:
    yield sys.executable
    yield from (os.path.join(folder, f"python{version}") for folder in os.get_exec_path())
    yield from reversed(output_of("pyenv", "whence", "--path", f"python{version}").splitlines())
    yield output_of("uv", "python", "find", version)


def find_python(version: str) -> str | None:
    """Each candidate is run, since a version manager's shim may exist and yet fail."""
    question = "import ssl, sys, venv; print(*sys.version_info[:2], sep='.')"
    return next((p for p in candidates(version) if output_of(p, "-c", question) == version), None)


def pins_but_for(requirements: list[str]) -> list[str]:
    """The usual pins, less those of packages whose version the requirements set."""
    exact = {_key(each) for each in requirements if "==" in each}
    # Such as psycopg-binary, which has the version of psycopg[binary].
    exact |= {f"{_key(r)}-{e}" for r in requirements if "==" in r for e in Requirement(r).extras}
    lines = PINS.read_text(encoding="utf-8").splitlines()
    return [line for line in lines if not line.startswith("#") and _key(line) not in exact]


def _key(requirement: str) -> str:
    return Requirement(requirement).name.lower().replace("_", "-")


def run_trial(trial: Trial, tests: list[str], settings: dict[str, str]) -> tuple[str, str]:
    """Gives "passed", "FAILED" or "skipped", and what to print with it."""
    found = find_python(trial.version)
    if found is None:
        return "skipped", f"no working Python {trial.version} was found"
    with tempfile.TemporaryDirectory(prefix="leapd-") as folder:
        python, pins = f"{folder}/bin/python", Path(folder, "pins.txt")
        pins.write_text("\n".join(pins_but_for(trial.requirements) if trial.is_pinned else []))
        install = [sys.executable, "-m", "pip", "--python", python, "install", "--quiet"]
        install += ["--disable-pip-version-check", "--no-compile"]
        # Only the modules that are used get compiled, and only once for all the daemons.
        environment = os.environ | settings | {"PYTHONDONTWRITEBYTECODE": ""}
        for command in (
            [found, "-m", "venv", "--without-pip", folder],
            [*install, "--constraint", str(pins), *trial.requirements],
            [*install, "--no-deps", "--no-build-isolation", "."],
            [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        ):
            done = subprocess.run(
                command, cwd=ROOT, env=environment, capture_output=True, text=True
            )
            if done.returncode:
                return "FAILED", f"{' '.join(command)}\n{done.stdout}{done.stderr}"
    return "passed", done.stdout.splitlines()[-1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--short", action="store_true", help="a few tests, and pinned versions for the newest"
    )
    short = parser.parse_args().short
    oldest, *later = supported_pythons()
    declared = declared_requirements(UNTESTED_EXTRAS + SPARE_EXTRAS * short)
    declared = [each for each in declared if _key(each) not in SPARE_TOOLS * short]
    tools = SETTINGS["project"]["optional-dependencies"]["test"]
    # The test tools stay at their pins, unless they declare a minimum.
    minimums = [r if r in tools and ">=" not in r else at_minimum(r) for r in declared]
    trials = [Trial(f"Python {oldest}, oldest dependencies", oldest, minimums, is_pinned=True)]
    trials += [Trial(f"Python {each}", each, declared, is_pinned=short) for each in later]
    if not short:
        trials.append(Trial(f"Python {oldest}, newest dependencies", oldest, declared, False))
    tests = list(SHORT_TESTS) if short else IN_PARALLEL
    settings = {} if short else {"LEAP_FRESH_STARTS": "1"}
    failed = False
    # The whole suite uses every core by itself.
    with ThreadPoolExecutor(len(trials) if short else 1) as pool:
        results = pool.map(lambda trial: run_trial(trial, tests, settings), trials)
        for trial, (outcome, details) in zip(trials, results, strict=True):
            print(f"{trial.name}: {outcome}: {details}", flush=True)
            failed |= outcome == "FAILED"
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
