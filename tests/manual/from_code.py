"""The parts of the reference that are made from the code: the public names, and the flags."""

import argparse
import contextlib
import importlib
import inspect
import re
from unittest import mock

from benchmarks.common import table
from runcontrol import cli
from tests.helpers import ROOT
from tests.release.surface import PUBLIC

REFERENCE = ROOT / "docs" / "reference"
MADE = re.compile(r"(<!-- made from the code -->\n).*(<!-- end -->)", re.S)


def pages():
    """Each page, with the text that it should have."""
    made = {REFERENCE / "api.md": names(), REFERENCE / "commands.md": commands()}
    return {page: _with(page.read_text("utf-8"), text) for page, text in made.items()}


def _with(page, text):
    marks = MADE.search(page)
    return f"{page[: marks.end(1)]}\n{text}\n\n{page[marks.start(2) :]}"


def names():
    sections = []
    for module in map(importlib.import_module, PUBLIC):
        members = {name: getattr(module, name) for name in module.__all__}
        rows = [(f"`{name}`", _summary(member)) for name, member in members.items()]
        sections.append(f"## {module.__name__}\n\n{table(['name', 'what it is'], rows)}")
    return "\n\n".join(sections)


def _summary(member):
    if not callable(member):
        return "A constant."
    return _cell((inspect.getdoc(member) or "").partition("\n\n")[0])


def commands():
    """A flag is described under the first command that has it, and only named under the rest."""
    sections, described = [], {}
    for name, command in _parsers().items():
        rows, shared = [], {}
        for action in command._actions:
            if isinstance(action, argparse._HelpAction) or action.help == argparse.SUPPRESS:
                continue
            row = (f"`{_usage(action)}`", _cell((action.help or "") % vars(action)))
            first = described.setdefault(row, name)
            if first == name:
                rows.append(row)
            else:
                shared.setdefault(first, []).append(f"`{_usage(action).split()[0]}`")
        parts = [f"## runcontrol {name}", _cell(command.description or "")]
        parts.append(table(["argument", "meaning"], rows))
        for first, flags in shared.items():
            parts.append(f"As for [`{first}`](#runcontrol-{first}): {', '.join(flags)}.")
        sections.append("\n\n".join(filter(None, parts)))
    return "\n\n".join(sections)


def _parsers():
    """The parser of each command, caught as `main` is about to use it."""
    caught = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with caught as parse, contextlib.suppress(SystemExit):
        cli.main([])
    actions = parse.call_args.args[0]._actions
    return next(a.choices for a in actions if isinstance(a, argparse._SubParsersAction))


def _usage(action):
    value = action.metavar or ",".join(map(str, action.choices or ())) or action.dest.upper()
    if not action.option_strings:
        return value
    flags = ", ".join(action.option_strings)
    return flags if action.nargs == 0 else f"{flags} {value}"


def _cell(text):
    return " ".join(text.split()).replace("|", r"\|")
