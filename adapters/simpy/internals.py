"""The code that uses private attributes of SimPy, but for the meters of `meters.py`.

Most of it runs for every event or every part, where SimPy's public properties cost too much.
The pending timers have no public way in at all.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from types import CodeType, FrameType
from typing import Any

import simpy

from runcontrol.adapters.compatibility import require_attributes
from runcontrol.adapters.following import Reader
from runcontrol.adapters.places import generator_frames, place_of
from runcontrol.longrun.analyzer import OutputAnalyzer
from runcontrol.longrun.collect.collector import Collector
from runcontrol.longrun.collect.schedule import PendingTimer, Place
from runcontrol.tools.checks import product_name
from runcontrol.tools.frames import arguments

# A function that takes a product, a duration, and the time at which that ended.
Observer = Callable[[object, float, float], object]

TESTED_VERSION = "4.1.2"
PRIVATE = {
    "Environment": ("_now", "_queue"),
    "Timeout": ("_delay",),
    "Condition": ("_evaluate", "_events"),
    "Process": ("_generator",),
    "Resource": ("_env", "_capacity"),
}
# How many conditions and parent processes are followed from a timer.
_DEEPEST_NESTING = 8
# A product that is not among so many of the first timed blocks is not known to be a duration.
_EARLY_BLOCKS = 1000


def check_version(env: simpy.Environment) -> None:
    """Raise an error if this SimPy lacks one of the `PRIVATE` attributes."""
    scratch = simpy.Environment()  # The model's own schedule must stay as it is.
    samples = {
        "Environment": env,
        "Timeout": scratch.timeout(0),
        "Condition": scratch.any_of([]),
        "Process": scratch.process(event for event in [scratch.event()]),
        "Resource": simpy.Resource(scratch),
    }
    require_attributes(simpy, TESTED_VERSION, PRIVATE, samples)


def instant_is_over(env: simpy.Environment) -> bool:
    """Whether no more events are due at the present time."""
    return not env._queue or env._queue[0][0] != env._now


def make_steps(
    env: simpy.Environment, step: Callable[[], None], turns: list[None], until: float
) -> None:
    """Call `step` once for each of `turns`, while an event is due before `until`.

    Emptying `turns` ends the loop from outside, which is cheaper than a flag to test at each event.
    """
    schedule = env._queue
    for _ in turns:
        if not (schedule and schedule[0][0] < until):
            return
        step()


def make_steps_and_read(
    env: simpy.Environment,
    step: Callable[[], None],
    turns: list[None],
    until: float,
    after_step: Reader | None,
    after_instant: Reader | None,
) -> None:
    """As `make_steps`, with readers. The first event must be due before `until`."""
    schedule = env._queue
    now = schedule[0][0]
    for _ in turns:
        step()
        if after_step is not None:
            after_step()
        due = schedule[0][0] if schedule else math.inf
        if due != now:
            if after_instant is not None:
                after_instant()
            if due >= until:
                return
            now = due


class TimedBlocks:
    """What the `with` blocks that time the parts of one model share.

    `open` counts the blocks that were entered and not yet left, and `broken` those of each product
    that an exception ended. The blocks are classes with slots and no `__init__`, which cost a
    third of a `contextmanager`. `record` replaces itself, so fetch it anew for each block.
    """

    __slots__ = ("analyzer", "broken", "early", "env", "open", "record")

    def __init__(self, env: simpy.Environment, analyzer: Collector) -> None:
        self.env, self.analyzer = env, analyzer
        self.open, self.early = 0, _EARLY_BLOCKS
        self.broken: Counter[str] = Counter()
        self.record: Observer = self._record_early

    def _record_early(self, product: object, duration: float, time: float) -> object:
        """The first blocks tell which products are durations. After those, `observe` is quicker."""
        analyzer = self.analyzer
        self.early -= 1
        if not self.early:
            in_profile = analyzer.settings.profile is not None
            self.record = analyzer.observe_duration if in_profile else analyzer.observe
        return analyzer.observe_duration(product, duration, time)

    def drop(self, product: object, error: type[BaseException]) -> None:
        if error is not GeneratorExit:  # Python raises that when it discards a waiting process.
            self.broken[product_name(product)] += 1


class TimerBlock:
    """Observes the time from entering to leaving."""

    __slots__ = ("began", "blocks", "product")
    blocks: TimedBlocks
    product: object

    def __enter__(self) -> None:
        blocks = self.blocks
        blocks.open += 1
        self.began = blocks.env._now

    def __exit__(self, error: type[BaseException] | None, value: object, trace: object) -> None:
        blocks = self.blocks
        blocks.open -= 1
        if error is None:
            now, observe = blocks.env._now, blocks.record
            observe(self.product, now - self.began, now)
        else:
            blocks.drop(self.product, error)


class VisitBlock:
    """A `TimerBlock` around a request for a resource."""

    __slots__ = ("began", "blocks", "machine", "options", "product", "request")
    blocks: TimedBlocks
    product: object
    machine: simpy.Resource
    options: dict[str, Any]

    def __enter__(self) -> Any:
        blocks, options, request = self.blocks, self.options, self.machine.request
        self.request = request(**options) if options else request()
        self.began = blocks.env._now
        blocks.open += 1
        return self.request.__enter__()

    def __exit__(self, error: type[BaseException] | None, value: Any, trace: Any) -> bool | None:
        blocks = self.blocks
        blocks.open -= 1
        handled = self.request.__exit__(error, value, trace)
        if error is None or handled:
            now, observe = blocks.env._now, blocks.record
            observe(self.product, now - self.began, now)
        else:
            blocks.drop(self.product, error)
        return handled


def in_another_environment(resource: object, env: simpy.Environment) -> bool:
    return getattr(resource, "_env", env) is not env


class _OwnCapacity:
    """Offers the `capacity` property of a subclass as `_capacity`, where a Resource has it."""

    def __init__(self, resource: simpy.Resource) -> None:
        self.resource = resource

    @property
    def _capacity(self) -> float:
        return self.resource.capacity


def resource_reader(
    resource: simpy.Resource, label: str, analyzer: OutputAnalyzer, closed: set[str]
) -> Reader:
    """A reader of utilisation and queue. It adds the label to `closed` if the capacity is ever 0.

    Both are observed when a job starts or ends, so that a queue which stays empty still gathers
    observations, and so does a server that is never idle. When only the queue changes, the
    utilisation is not observed: the server may be deadlocked, and its output must then be seen to
    cease. It is enough to read once at each time, after the last event.
    """
    observe = analyzer.level_pair(f"{label} utilisation", f"{label} queue")
    inherits_capacity = type(resource).capacity is simpy.Resource.capacity
    sized = resource if inherits_capacity else _OwnCapacity(resource)
    env = resource._env
    busy = waiting = -1
    capacity = math.nan
    share = 0.0
    # SimPy appends each new user, so the last one shows a job that took over from another.
    newest = None

    def read() -> None:
        nonlocal busy, waiting, capacity, share, newest
        users = resource.users
        if len(users) != busy or sized._capacity != capacity:
            busy, capacity = len(users), sized._capacity
            if not capacity:
                closed.add(label)
            if busy < capacity:
                share = busy / capacity
            elif busy:
                share = 1.0  # Also for a server who finishes a job past the end of the shift.
            else:
                share = 0.0
        elif not users or users[-1] is newest:
            if len(resource.queue) != waiting:
                waiting = len(resource.queue)
                observe(None, waiting, env._now)
            return
        newest = users[-1] if users else None
        waiting = len(resource.queue)
        observe(share, waiting, env._now)

    return read


def pending_timers(env: Any, shortest: float) -> Iterator[PendingTimer]:
    """The timeouts of at least `shortest`, once for each process or callback that waits."""
    for due, _, _, event in env._queue:
        delay = getattr(event, "_delay", 0)
        if delay >= shortest:
            for place, owner in _waiters(event, _DEEPEST_NESTING):
                yield PendingTimer(place, due, delay, event, owner)


def _waiters(event: Any, depth: int) -> Iterator[tuple[Place, Hashable]]:
    """The place and owner of all that wait for an event.

    There are none for a timeout that was interrupted or has lost a race, though it stays queued.
    """
    if not depth:
        return
    for callback in event.callbacks or ():
        waiter: Any = getattr(callback, "__self__", None)
        if waiter is event:
            continue
        if hasattr(waiter, "_evaluate"):  # The event is part of `a | b` or `a & b`.
            yield from _waiters(waiter, depth - 1)
            continue
        frames = generator_frames(getattr(waiter, "_generator", None))
        if frames:
            code = frames[0].f_code
            parents = _waiters(waiter, depth - 1)
            restarted = _names_itself(code) or any(place.repeats for place, _ in parents)
            yield place_of(code.co_name, frames, restarted=restarted), arguments(frames[0])
        else:
            name = getattr(callback, "__name__", "callback")
            yield Place(name, "a callback", repeats=False), None


def frames_of(process: simpy.Process) -> list[FrameType]:
    """The frames of a process, the outermost first. One that has ended has none."""
    return generator_frames(process._generator)


def delay_of(timeout: simpy.Timeout) -> float:
    return timeout._delay


def awaited_events(process: simpy.Process) -> list[Any]:
    """What a process waits for, with conditions such as `a | b` taken apart."""
    events, unread = [], [process.target]
    while unread:
        event = unread.pop()
        if isinstance(event, simpy.events.Condition):
            unread += event._events
        elif event is not None and not event.processed:
            events.append(event)
    return events


def _names_itself(code: CodeType) -> bool:
    """Whether a process names its own function, and so probably starts itself again.

    This is a guess, for the time before its timer has been seen to come twice. The names
    `process` and `run` do not count, since the environment has methods of those names.
    """
    return code.co_name in {*code.co_names, *code.co_freevars} - {"process", "run"}
