"""Executing a script as `python SCRIPT` would, and leaving the process as it was found."""

import ast
import builtins
import getpass
import io
import linecache
import logging
import multiprocessing.process
import os
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, lru_cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NoReturn, TextIO

from runcontrol.scripts.changes import Edits, edit
from runcontrol.scripts.errors import ScriptEnded, ScriptError
from runcontrol.scripts.legs import mark_loops
from runcontrol.scripts.source import MAIN, SourceFile, Sources, imports

# A script has the process to itself: `sys.argv`, `sys.stdout` and `__main__` are shared by threads.
_lock = threading.RLock()
_ABSENT = object()


@contextmanager
def patched(holder: Any, name: str, value: Any) -> Iterator[None]:
    before = vars(holder).get(name, _ABSENT)
    setattr(holder, name, value)
    try:
        yield
    finally:
        if before is _ABSENT:
            delattr(holder, name)
        else:
            setattr(holder, name, before)


@lru_cache(maxsize=256)
def _compiled(source: SourceFile, edits: Edits) -> CodeType:
    tree = source.parsed()
    edit(tree, source.name, edits)
    mark_loops(tree)
    return compile(ast.fix_missing_locations(tree), source.path, "exec", dont_inherit=True)


class _SiblingLoader(SourceFileLoader):
    def __init__(self, source: SourceFile, execution: "Execution") -> None:
        super().__init__(source.name, source.path)
        self._source, self._execution = source, execution

    def exec_module(self, module: ModuleType) -> None:
        self._execution.execute(self._source, module)


class _LastWords(io.TextIOBase):
    """A standard error that keeps only its end, which may say why a script has exited."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self.parts: deque[str] = deque(maxlen=4)

    def write(self, text: str) -> int:
        self.parts.append(text)
        return len(text)


class _NoKeyboard(io.TextIOBase):
    def __init__(self, refuse: Callable[..., NoReturn]) -> None:
        vars(self).update(read=refuse, readline=refuse, buffer=self)


@cache
def _null_device() -> int:
    return os.open(os.devnull, os.O_WRONLY)


def _nothing(*_: object, **__: object) -> None:
    pass


class Execution:
    """One execution of a script. The `hooks` are put among the globals of each of its modules.

    `refusal` says why it was ended, if it did something that cannot be allowed.
    """

    def __init__(
        self, sources: Sources, arguments: Sequence[str], edits: Edits, hooks: dict[str, Any]
    ) -> None:
        self.sources, self._arguments, self._edits, self._hooks = sources, arguments, edits, hooks
        self.path = Path(sources[0].path)
        self.modules: list[ModuleType] = []
        self.refusal: ScriptError | None = None
        self._stderr = _LastWords()

    @property
    def last_words(self) -> str:
        return "".join(self._stderr.parts).strip()

    def run(self) -> None:
        """Within `surroundings`."""
        self.execute(self.sources[0], sys.modules[MAIN])

    def execute(self, source: SourceFile, module: ModuleType) -> None:
        self.modules.append(module)
        vars(module).update(self._hooks)
        exec(_compiled(source, self._edits), vars(module))

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """As a finder of `sys.meta_path`, it gives the siblings as they were read and changed."""
        source = next((each for each in self.sources[1:] if each.name == name), None)
        spec = PathFinder.find_spec(name, path) if source else None
        if source is None or spec is None or spec.origin != source.path:
            return None
        spec.loader = _SiblingLoader(source, self)
        return spec

    @contextmanager
    def surroundings(self, *, prints: bool) -> Iterator[None]:
        with _lock, ExitStack() as stack:
            enter = stack.enter_context
            stack.callback(os.chdir, Path.cwd())
            enter(warnings.catch_warnings())
            enter(_own_logging())
            enter(patched(sys, "argv", [str(self.path), *self._arguments]))
            enter(patched(sys, "dont_write_bytecode", value=True))
            enter(self._own_modules())
            enter(self._own_lines())
            enter(self._own_streams(prints=prints))
            enter(self._in_one_process())
            yield

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        """Each execution imports the siblings anew, and leaves none behind."""
        main = ModuleType(MAIN)
        vars(main).update(__file__=str(self.path), __builtins__=builtins)
        if self.path.suffix == ".ipynb":
            vars(main)["display"] = _nothing
        tops = {source.name.partition(".")[0] for source in self.sources}
        hidden = {n: sys.modules.pop(n) for n in list(sys.modules) if n.partition(".")[0] in tops}
        before, usual = set(sys.modules), set(sys.path)
        sys.modules[MAIN] = main
        path = [str(self.path.parent), *sys.path]
        try:
            with patched(sys, "path", path), patched(sys, "meta_path", [self, *sys.meta_path]):
                try:
                    yield
                finally:
                    path, finders = sys.path, [f for f in sys.meta_path if f is not self]
        finally:
            sys.meta_path[:] = finders  # A library may have added its own.
            added = {os.path.abspath(entry) for entry in set(path) - usual}
            new = sys.modules.keys() - before
            tops |= {name for name in new if "." not in name and _is_in(name, added)}
            for name in new:
                if name.partition(".")[0] in tops:
                    del sys.modules[name]
            sys.modules.update(hidden)

    @contextmanager
    def _own_lines(self) -> Iterator[None]:
        """Tracebacks show the text that was run, also that of a notebook."""
        for source in self.sources:
            lines = source.text.splitlines(keepends=True)
            linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        try:
            yield
        finally:
            for source in self.sources:
                linecache.cache.pop(source.path, None)

    @contextmanager
    def _own_streams(self, *, prints: bool) -> Iterator[None]:
        def refuse(*_: object, **__: object) -> NoReturn:
            self._refuse(
                "waits for the keyboard",
                "Give that value in the script, with --set, or as an argument after --.",
            )

        with ExitStack() as stack:
            stack.enter_context(patched(sys, "stdin", _NoKeyboard(refuse)))
            stack.enter_context(patched(builtins, "input", refuse))
            stack.enter_context(patched(getpass, "getpass", refuse))
            if not prints:
                # A real file is the cheapest to print to. A library may keep it, so it stays open.
                null = open(_null_device(), "w", encoding="utf-8", errors="replace", closefd=False)  # noqa: SIM115
                stack.enter_context(patched(sys, "stdout", null))
                stack.enter_context(patched(sys, "stderr", self._stderr))
            try:
                yield
            finally:
                # A process that is left waiting runs its `finally` whenever Python discards it.
                for module in self.modules:
                    vars(module).setdefault("print", _nothing)

    @contextmanager
    def _in_one_process(self) -> Iterator[None]:
        thread, plain = threading.get_ident(), multiprocessing.process.BaseProcess.start

        def start(process: Any) -> None:
            if threading.get_ident() == thread:
                self._refuse(
                    "starts other processes",
                    "A run in one of them cannot be followed. Have it make one run by itself, and "
                    "use --workers for more.",
                )
            plain(process)

        with ExitStack() as stack:
            if imports(self.sources, "joblib"):
                with suppress(ImportError):
                    stack.enter_context(import_module("joblib").parallel_backend("sequential"))
            stack.enter_context(patched(multiprocessing.process.BaseProcess, "start", start))
            yield

    def _refuse(self, what: str, remedy: str) -> NoReturn:
        files = {source.path for source in self.sources}
        frame = sys._getframe()
        while frame.f_back and frame.f_code.co_filename not in files:
            frame = frame.f_back
        name = Path(frame.f_code.co_filename).name
        self.refusal = self.refusal or ScriptError(
            f"{name} {what}, at line {frame.f_lineno}. {remedy}"
        )
        raise ScriptEnded


def _is_in(name: str, folders: set[str]) -> bool:
    """Whether a module of Python text was found in one of these. No other can be loaded twice."""
    file = getattr(sys.modules[name], "__file__", None)
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    path = Path(os.path.abspath(file))
    folder = path.parent.parent if path.stem == "__init__" else path.parent
    return str(folder) in folders


@contextmanager
def _own_logging() -> Iterator[None]:
    """The handlers that a script adds would otherwise pile up, one more at each execution."""

    def loggers() -> list[logging.Logger]:
        named = list(logging.root.manager.loggerDict.values())
        return [logging.root, *(each for each in named if isinstance(each, logging.Logger))]

    level, before = logging.root.level, {h for logger in loggers() for h in logger.handlers}
    try:
        yield
    finally:
        if logging.root.level != level:
            logging.root.setLevel(level)
        for logger in loggers():
            for handler in set(logger.handlers) - before:
                if isinstance(handler, logging.StreamHandler):
                    logger.removeHandler(handler)
                    handler.close()


@contextmanager
def speaking_to(stdout: TextIO, stderr: TextIO) -> Iterator[None]:
    """For our own output, while a script's is hidden."""
    with patched(sys, "stdout", stdout), patched(sys, "stderr", stderr):
        yield
