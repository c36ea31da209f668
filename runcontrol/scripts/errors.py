"""What goes wrong with a script, in its author's terms."""

import traceback
from collections.abc import Container, Iterable
from difflib import get_close_matches

from runcontrol.tools.formatting import in_words
from runcontrol.tools.frames import in_library, in_runcontrol

_SIMULATORS = ("simpy", "salabim")


class ScriptError(ValueError):
    """A script cannot be run as asked, or has itself raised an error."""


class ScriptEnded(BaseException):
    """Ends a script from within. Its own `except Exception` does not catch this."""


def original(error: BaseException) -> BaseException:
    """SimPy raises a copy of the error of a process, once for each process that it passes."""
    while type(error.__cause__) is type(error) and error.__cause__.args == error.args:
        error = error.__cause__
    return error


def is_the_scripts(error: BaseException, files: Container[str]) -> bool:
    """Whether an error of a run came from one of these files, or from the simulator itself."""
    frames = [frame for frame, _ in traceback.walk_tb(original(error).__traceback__)]
    if any(frame.f_code.co_filename in files for frame in frames):
        return True
    if original(error) is not error and not all(map(in_library, frames)):
        return True  # From a process of a model that the script imports.
    return bool(frames) and str(frames[-1].f_globals.get("__name__")).startswith(_SIMULATORS)


def with_own_traceback(error: BaseException, script: str) -> ScriptError:
    """The error as Python would show it, without the frames of this package."""
    error = original(error)
    steps = [
        (frame, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not in_runcontrol(frame) and not frame.f_code.co_filename.startswith("<frozen import")
    ]
    lines = ["Traceback (most recent call last):\n"] if steps else []
    lines += traceback.StackSummary.extract(iter(steps)).format()
    lines += traceback.format_exception_only(error)
    return ScriptError(f"{script} raised an error.\n{''.join(lines).rstrip()}")


def nearest(name: str, known: Iterable[str]) -> str:
    """A sentence that names those most like `name`, with a leading space; or nothing."""
    others = {other.casefold(): other for other in known if other != name}
    last = name.casefold().rpartition(".")[2]
    same_end = [other for other in others if other.rpartition(".")[2] == last]
    by_end = [o for o in others if get_close_matches(last, [o.rpartition(".")[2]], cutoff=0.75)]
    close = dict.fromkeys([*same_end, *get_close_matches(name.casefold(), others), *by_end])
    names = [others[each] for each in close][:3]
    if not names:
        return ""
    return f" The nearest {'is' if len(names) == 1 else 'are'} {in_words(names)}."
