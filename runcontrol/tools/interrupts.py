"""Ctrl-C at a safe moment, and its end to a loop of calls that each return a report."""

import dis
import inspect
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import CodeType, FrameType

# These call one command, test or handler after another. Theirs is no loop of the user's.
_HOSTS = {"_pytest", "asyncio", "cmd", "ipykernel", "socketserver", "tkinter", "unittest"}
_NO_NEXT_STEP = ("RETURN_", "RAISE_", "RERAISE", "JUMP_FORWARD", "JUMP_BACKWARD")


@contextmanager
def deferred_interrupt(on_interrupt: Callable[[], object]) -> Iterator[None]:
    """Turn the first Ctrl-C into a call, so that it cannot tear a model in mid-event.

    A second one raises `KeyboardInterrupt` as usual. A handler of the user's own is left alone.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        on_interrupt()

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@dataclass(frozen=True)
class _Interruption:
    """What a call that Ctrl-C ended was working on, and where each of its callers stood."""

    aim: object
    callers: dict[FrameType, int]


class _PerThread(threading.local):
    last: _Interruption | None = None
    count = 0


_state = _PerThread()


def interruptions() -> int:
    """How many calls in this thread have returned a report in place of raising at Ctrl-C."""
    return _state.count


def note_interruption(aim: object) -> None:
    """A call is about to return although Ctrl-C was pressed. One with the same `aim` resumes it."""
    _state.count += 1
    _state.last = _Interruption(aim, _callers())


def forget_interruption() -> None:
    """Ctrl-C is being raised after all, which ends any loop by itself."""
    _state.last = None


def end_interrupted_loop(aim: object) -> None:
    """Raise `KeyboardInterrupt` if this call follows an interrupted one in the same loop."""
    last, _state.last = _state.last, None
    if last is None or (aim is not None and aim == last.aim):
        return
    shared = [(frame, now) for frame, now in _callers().items() if frame in last.callers]
    for frame, now in shared:
        if _loop_asks(frame.f_code, now):  # A person has chosen to go on.
            return
        # If the innermost caller has not moved, the loop is a built-in one, such as `map`.
        unmoved = frame is shared[0][0] and now == last.callers[frame]
        if unmoved or _leads_back(frame.f_code, now, last.callers[frame]):
            raise KeyboardInterrupt("Ctrl-C ended the previous call in this loop.")


def _callers() -> dict[FrameType, int]:
    """The position of each caller, from the innermost out to the script, cell or command."""
    callers = {}
    frame = inspect.currentframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] not in _HOSTS:
        callers[frame] = frame.f_lasti
        if frame.f_code.co_name == "<module>":
            break
        frame = frame.f_back
    return callers


def _loop_asks(code: CodeType, position: int) -> bool:
    """Whether a loop around that position calls `input`."""
    return any(
        _leads_back(code, position, step.offset) and _leads_back(code, step.offset, position)
        for step in dis.get_instructions(code)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval == "input"
    )


def _leads_back(code: CodeType, now: int, earlier: int) -> bool:
    """Whether code can get from one position to an earlier one again, which takes a loop."""
    steps = list(dis.get_instructions(code))
    index_of = {step.offset: index for index, step in enumerate(steps)}
    start, goal = (index_of[max(at for at in index_of if at <= place)] for place in (now, earlier))
    reached, waiting = set[int](), [start + 1]
    while waiting:
        index = waiting.pop()
        if index in reached or index >= len(steps):
            continue
        reached.add(index)
        step = steps[index]
        if step.opcode in dis.hasjrel:
            waiting.append(index_of[step.argval])
        if not step.opname.startswith(_NO_NEXT_STEP):
            waiting.append(index + 1)
    return goal in reached
