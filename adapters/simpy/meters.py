"""Measuring every process and resource of a SimPy model that has no hooks of its own.

Each meter is called by SimPy itself when something changes, so an event costs the same however
many resources there are. That takes private methods of SimPy.
"""

from collections.abc import Callable
from typing import Any

import simpy
from simpy.events import PENDING
from simpy.resources.resource import Release, Request

from runcontrol.adapters.compatibility import require_attributes
from runcontrol.adapters.following import Reader
from runcontrol.adapters.simpy.adapter import SimPyAdapter
from runcontrol.adapters.simpy.internals import TESTED_VERSION, TimedBlocks
from runcontrol.core.settings import Settings
from runcontrol.longrun.collect.collector import Collector

# The attributes that are added to SimPy's own objects.
METER, _ASKED, _KIND = "runcontrol_meter", "runcontrol_asked", "runcontrol_kind"
_KNOWN_VERSIONS = ("4.0.", "4.1.")
PRIVATE = {
    "Environment": ("_now", "_eid", "_active_proc"),
    "Timeout": ("_ok", "_value"),
    "Resource": ("_env", "_capacity", "_trigger_put", "_trigger_get", "_do_put", "_do_get"),
}


def check_version() -> None:
    """Raise an error if this SimPy lacks one of the `PRIVATE` attributes."""
    env = simpy.Environment()
    samples = {"Environment": env, "Timeout": env.timeout(0), "Resource": simpy.Resource(env)}
    require_attributes(simpy, TESTED_VERSION, PRIVATE, samples)


class MeteredAdapter(SimPyAdapter):
    """Lends its insides to the meters."""

    @property
    def start(self) -> float:
        return self._start

    @property
    def blocks(self) -> TimedBlocks:
        return self._blocks

    def reader(self, resource: Any, label: str) -> Reader:
        """What `watch` would call between events."""
        self._labels[id(resource)] = label
        return self._reader(resource, label)

    def events(self) -> int:
        """About how many have been scheduled. Skipping an id changes no order."""
        return next(self.env._eid)


class ProcessKind:
    """The processes of one function. They count as parts in process once one of them has ended."""

    __slots__ = ("ends", "latest", "name", "row", "started")

    def __init__(self, name: str) -> None:
        self.name, self.row = name, f"{name} time"
        self.started, self.ends = 0, False
        self.latest = 0.0  # When the last of them was started.


class ProcessMeter:
    """Times each process. `name_of` gives the name of a generator's kind, or `None` to skip it."""

    def __init__(self, name_of: Callable[[Any], str | None]) -> None:
        self.kinds: dict[str, ProcessKind | None] = {}
        self._name_of = name_of
        # Until the `start`, this only counts.
        self._blocks = TimedBlocks(simpy.Environment(), Collector(Settings()))
        self._env: Any = None

    def start(self, adapter: MeteredAdapter) -> None:
        adapter.blocks.open = self._blocks.open
        self._blocks, self._env = adapter.blocks, adapter.env

    def constructor(self, plain: Callable[..., None]) -> Callable[..., None]:
        """What stands for `Process.__init__`."""
        kinds, ended = self.kinds, self._ended

        def begin(process: Any, env: Any, generator: Any) -> None:
            plain(process, env, generator)
            try:
                kind = kinds[generator.__qualname__]
            except (KeyError, AttributeError):
                kind = self._new_kind(generator)
            if kind is not None:
                process.runcontrol_kind = kind
                process.runcontrol_began = kind.latest = env._now
                process.callbacks.append(ended)
                if kind.ends:
                    self._blocks.open += 1
                kind.started += 1

        return begin

    def _new_kind(self, generator: Any) -> ProcessKind | None:
        if not hasattr(generator, "gi_code"):
            return None
        name = self._name_of(generator)
        kind = self.kinds[generator.__qualname__] = ProcessKind(name) if name else None
        return kind

    def _ended(self, process: Any) -> None:
        kind, blocks, env = process.runcontrol_kind, self._blocks, process.env
        if not kind.ends:
            kind.ends = True
            blocks.open += kind.started
        blocks.open -= 1
        if env is self._env:
            if process._ok:
                now, observe = env._now, blocks.record
                observe(kind.row, now - process.runcontrol_began, now)
            else:
                blocks.drop(kind.row, type(process._value))


class Meter:
    """On a store or a container. Until its `start`, it tells `on_use` of each use."""

    def __init__(self, resource: Any, on_use: Callable[[], None]) -> None:
        self.resource, self.env, self.made_at = resource, resource._env, resource._env._now
        self.label = ""
        self._on_use = on_use
        self._plain_put, self._plain_get = resource._trigger_put, resource._trigger_get
        self._put: Callable[[Any], None] = self._unmeasured_put
        self._hook()

    def _hook(self) -> None:
        self.resource._trigger_put = self._early_put
        self.resource._trigger_get = self._early_get

    def _early_put(self, event: Any) -> None:
        # An event that is already scheduled may call this after the start too.
        if not self.label:
            self._on_use()
        self._put(event)

    def _early_get(self, event: Any) -> None:
        if not self.label:
            self._on_use()
        self._plain_get(event)
        if self.label:
            self._read()

    def _unmeasured_put(self, event: Any) -> None:
        self._plain_put(event)

    def start(self, adapter: MeteredAdapter, label: str, *, polled: bool) -> None:
        """It is `polled` too if the model may change it behind SimPy's back."""
        self.label, self._read = label, adapter.reader(self.resource, label)
        self._measure(adapter)
        self._read()
        if polled:
            adapter.between_events(self._read)

    def _measure(self, adapter: MeteredAdapter) -> None:
        resource, read = self.resource, self._read
        plain_put, plain_get = self._plain_put, self._plain_get

        def put(event: Any) -> None:
            if resource.put_queue:
                plain_put(event)
                read()

        def get(event: Any) -> None:
            if resource.get_queue:
                plain_get(event)
                read()

        self._put = resource._trigger_put = put
        resource._trigger_get = get

    def stop(self) -> None:
        for name in ("_trigger_put", "_trigger_get", METER):
            vars(self.resource).pop(name, None)


class ResourceMeter(Meter):
    """Also observes each wait, and whether it was given up.

    Once processes of two kinds have asked, the wait is also split by kind. On a resource with
    priorities the utilisation is too, since filler jobs may keep it busy all the time.
    `splits_at_once` does not wait for the second kind, and so misses nothing of a short run.
    """

    splits_at_once = False

    def _hook(self) -> None:
        resource = self.resource
        resource._trigger_put = self._early_put
        setattr(resource, METER, self)
        self._has_priorities = isinstance(resource, simpy.PriorityResource)
        # By kind of process: the row of its waits. And the share that each kind has of it now.
        self.askers: dict[ProcessKind | None, str] = {}
        self._shares: dict[ProcessKind, float] = {}

    def _unmeasured_put(self, event: Any) -> None:
        self._plain_put(event)
        self._stamp()

    def _stamp(self) -> None:
        """Note the time on a request that has to wait. One with a priority has it already."""
        if not self._has_priorities:
            queue = self.resource.put_queue
            for request in queue[-1:] if type(queue) is list else queue:
                if not hasattr(request, _ASKED):
                    request.runcontrol_asked = self.env._now

    def _measure(self, adapter: MeteredAdapter) -> None:
        self._adapter, resource = adapter, self.resource
        self._wait, self._gave_up = f"{self.label} wait", f"{self.label} gave up"
        if self.made_at < self.env._now and not resource.users:
            for row in ("utilisation", "queue"):
                adapter.observe_level(f"{self.label} {row}", 0, max(self.made_at, adapter.start))
        if _is_plain(resource):
            self._put = self._serve_in_order()
            resource.request, resource.release = _shortcuts(resource, self._put)
        else:
            self._put = self._serve_by_own_rule
        resource._trigger_put = self._put

    def _serve_by_own_rule(self, release: Any) -> None:
        resource, now = self.resource, self.env._now
        waiting = len(resource.put_queue)
        self._plain_put(release)
        for place in range(len(resource.put_queue) - waiting, 0):
            request = resource.users[place]
            waited = now - getattr(request, "time" if self._has_priorities else _ASKED, now)
            self._adapter.blocks.record(self._wait, waited, now)
            self._adapter.observe(self._gave_up, 0.0, now)
            self._by_kind(getattr(request.proc, _KIND, None), waited)
        if release is None:
            self._stamp()
        self._read()
        if self._shares:
            self._read_shares()

    def _serve_in_order(self) -> Callable[[Any], None]:
        """The same for a plain `Resource`, which it serves itself, just as SimPy would.

        With `_shortcuts`, that spares some twenty calls for each request, and so pays for the
        measuring.
        """
        resource, env, read, adapter = self.resource, self.env, self._read, self._adapter
        observe, blocks = adapter.observe, adapter.blocks
        wait, gave_up = self._wait, self._gave_up
        sole: object = self  # The only kind that has asked, while there is only one.

        def put(release: Any) -> None:
            nonlocal sole
            queue = resource.put_queue
            if queue:
                now, users = env._now, resource.users
                if len(users) < resource._capacity:
                    request = queue.pop(0)
                    users.append(request)
                    request.usage_since, request._ok, request._value = now, True, None
                    env.schedule(request)
                    waited = now - getattr(request, _ASKED, now)
                    record = blocks.record
                    record(wait, waited, now)
                    observe(gave_up, 0.0, now)
                    kind = getattr(request.proc, _KIND, None)
                    if kind is not sole:
                        sole = self._by_kind(kind, waited)
                if release is None and queue and not hasattr(queue[-1], _ASKED):
                    queue[-1].runcontrol_asked = now
            read()

        return put

    def _by_kind(self, kind: ProcessKind | None, waited: float) -> object:
        """Observe a wait of that kind. Returns the kind if no other has asked."""
        if kind is None:
            return self
        if kind not in self.askers:
            self.askers[kind] = f"{self.label} wait by {kind.name}"
            if len(self.askers) == 1 and not self.splits_at_once:
                return kind
            if self._has_priorities:
                self._begin_shares()
        elif len(self.askers) == 1 and not self.splits_at_once:
            return kind
        self._adapter.blocks.record(self.askers[kind], waited, self.env._now)
        return self

    def _begin_shares(self) -> None:
        for kind in filter(None, self.askers):
            if kind not in self._shares:
                self._shares[kind] = 0.0
                since = self.made_at if self.splits_at_once else self.env._now
                self._adapter.observe_level(f"{self.label} utilisation by {kind.name}", 0, since)

    def _read_shares(self) -> None:
        users = [getattr(request.proc, _KIND, None) for request in self.resource.users]
        capacity = max(self.resource.capacity, len(users)) or 1
        for kind, before in self._shares.items():
            share = users.count(kind) / capacity
            if share != before:
                self._shares[kind] = share
                self._adapter.observe_level(f"{self.label} utilisation by {kind.name}", share)

    def gave_up(self) -> None:
        if self.label:
            self._adapter.observe(self._gave_up, 1.0, self.env._now)
            self._read()


def _is_plain(resource: Any) -> bool:
    """Whether it follows the very rules that `_serve_in_order` and `_shortcuts` repeat."""
    rules = (resource._do_put, resource._do_get, type(resource)._trigger_put, resource._trigger_get)
    makers = [getattr(each, "__func__", None) for each in (resource.request, resource.release)]
    return (
        type(resource) is simpy.Resource
        and type(resource.put_queue) is list
        and makers == [Request, Release]
        and all(rule.__module__.startswith("simpy.") for rule in rules)
        and simpy.__version__.startswith(_KNOWN_VERSIONS)
    )


def _shortcuts(resource: Any, put: Callable[[Any], None]) -> tuple[Any, Any]:
    """`request` and `release`, which make the same events as SimPy's, each in one call."""
    env, new = resource._env, object.__new__

    def request() -> Request:
        event: Any = new(Request)
        event.env, event.callbacks = env, []
        event.resource, event.proc = resource, env._active_proc
        resource.put_queue.append(event)
        put(None)
        return event  # type: ignore[no-any-return]

    def release(request: Request) -> Release:
        event: Any = new(Release)
        event.request, event.env, event.callbacks = request, env, [put]
        event.resource, event.proc = resource, env._active_proc
        try:  # noqa: SIM105
            resource.users.remove(request)
        except ValueError:
            pass
        event._ok, event._value = True, None
        env.schedule(event)
        return event  # type: ignore[no-any-return]

    return request, release


def cancel(request: Any) -> None:
    """What stands for `Request.cancel`."""
    if request._value is PENDING:
        super(Request, request).cancel()
        meter = getattr(request.resource, METER, None)
        if meter is not None:
            meter.gave_up()


def leave(request: Any, error: type[BaseException] | None, value: object, trace: object) -> None:
    """What stands for `Request.__exit__`. It spares one that is served the call of `cancel`."""
    if request._value is PENDING:
        request.cancel()
    if error is not GeneratorExit:
        request.resource.release(request)
