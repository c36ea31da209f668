"""Reading a script or a notebook, and the modules beside it that it imports."""

import ast
import json
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path

from runcontrol.scripts.errors import ScriptError, with_own_traceback
from runcontrol.tools.checks import suggestion

MAIN = "__main__"
# A notebook may be large with its pictures.
MOST_BYTES = 200_000_000

# These run the Python code that follows them. Other magics are left out.
_RUNS_CODE = r"(?:time|timeit|capture|prun)\b"
_TIMED_LINE = re.compile(rf"^([ \t]*)%{_RUNS_CODE}(?: +-\w+(?: +\d+)?)* +(?=\S)", re.M)
_MAGIC_LINE = re.compile(r"^([ \t]*)(?:[%!?]\S.*|! .*|\w+ *= *[%!].*|[\w.]+\?+ *)$", re.M)


@dataclass(frozen=True)
class SourceFile:
    """The `text` of the module of that `name`, as it was when the script was read."""

    name: str
    path: str
    text: str

    def parsed(self) -> ast.Module:
        """A tree of the caller's own, to change."""
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(self.text, self.path)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise with_own_traceback(error.with_traceback(None), Path(self.path).name) from None


# The script, and then its sibling modules.
Sources = tuple[SourceFile, ...]


@lru_cache(maxsize=256)
def tree_of(source: SourceFile) -> ast.Module:
    """Shared, and so not to be changed."""
    return source.parsed()


def read_sources(path: Path) -> Sources:
    if not path.is_file():
        if path.is_dir():
            raise ScriptError(f"{path} is a folder. Name the script in it.")
        others = (each.name for each in path.parent.glob("*.*py*"))
        raise ScriptError(f"There is no script {path}.{suggestion(path.name, others)}")
    path = path.resolve()
    found = {MAIN: SourceFile(MAIN, str(path), _text_of(path))}
    unread = list(_imported(found[MAIN]))
    while unread:
        name = unread.pop()
        file = None if name in found else _file_of(name, path.parent)
        if file:
            try:
                sibling = SourceFile(name, str(file), _text_of(file))
                unread += _imported(sibling)
            except ScriptError:  # If the script does import it, Python will say what is wrong.
                continue
            found[name] = sibling
    return tuple(found.values())


def imports(sources: Sources, package: str) -> bool:
    return any(package in _imported(source) for source in sources)


def _text_of(path: Path) -> str:
    if path.stat().st_size > MOST_BYTES:
        raise ScriptError(f"{path.name} is larger than the limit of {MOST_BYTES:,} bytes.")
    content = path.read_bytes()
    if path.suffix.lower() == ".ipynb":
        return _code_of_notebook(content, path.name)
    try:
        return decode_source(content)
    except (SyntaxError, UnicodeError, LookupError):
        raise ScriptError(f"{path.name} is no Python text. Save it as UTF-8.") from None


def _code_of_notebook(content: bytes, name: str) -> str:
    try:
        cells = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        texts = ["".join(cell["source"]).replace("\r\n", "\n") for cell in cells]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ScriptError(f"{name} is no Jupyter notebook of format 4, or is damaged.") from None
    return "".join(f"{_without_magics(text)}\n" for text in texts)


def _without_magics(cell: str) -> str:
    if cell.lstrip().startswith("%%"):
        magic, _, cell = cell.lstrip().partition("\n")
        if not re.match(f"%%{_RUNS_CODE}", magic):
            return ""
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(cell)
    except (SyntaxError, ValueError):
        return _MAGIC_LINE.sub(r"\1pass", _TIMED_LINE.sub(r"\1", cell))
    return cell


@lru_cache(maxsize=256)
def _imported(source: SourceFile) -> tuple[str, ...]:
    """All that may be the name of a module which it imports, with the packages above each."""
    names: list[str] = []
    for name in _names_in_imports(source):
        parts = name.split(".")
        names += [".".join(parts[: count + 1]) for count in range(len(parts))]
    return tuple(dict.fromkeys(names))


def _names_in_imports(source: SourceFile) -> Iterator[str]:
    package = source.name.split(".")
    if not source.path.endswith("__init__.py"):
        package.pop()
    for node in ast.walk(tree_of(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = package[: len(package) - node.level + 1] if node.level else []
            module = [*above, *filter(None, [node.module])]
            yield from (".".join([*module, alias.name]) for alias in node.names)


def _file_of(name: str, folder: Path) -> Path | None:
    top = name.partition(".")[0]
    if top == "runcontrol" or (top in sys.stdlib_module_names and top in sys.modules):
        return None
    place = folder.joinpath(*name.split("."))
    candidates = (place / "__init__.py", place.with_name(f"{place.name}.py"))
    return next((file for file in candidates if file.is_file()), None)
