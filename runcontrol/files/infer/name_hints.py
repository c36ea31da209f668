"""What the name of a column suggests that it holds, and which lines announce a run."""

import enum
import re

from runcontrol.files.column_names import name_key

_NUMBERED = r"(id|no|nr|num|number|index|idx|name)?"
_RUN = r"(runs?|reps?|repl|replications?|replicates?|replicas?|repetitions?|trials?|seeds?|chains?)"
_SURE_RUN = (
    r"(sim|simulation|model|random|rng|mc|experiment|current)?"
    rf"({_RUN}|reali[sz]ations?){_NUMBERED}|(sim|simulation)(id|no|nr|num|number|index|idx)"
)
_LIKELY_RUN = rf"({_RUN}|iter|iterations?|sim|simulation|experiment|episode|repeat){_NUMBERED}"
_SCENARIO = r"scenario\W+(\d+)"
_ANNOUNCEMENT = (
    rf"(?i)\W*((start|begin)\w*\W+(of\W+)?)?({_SCENARIO}\W+)?{_RUN}\W*{_NUMBERED}\W*\d+"
    r"(\W+(of\W+)?\d+)?(\W+(with\W+)?seed\W*\d+)?\W*"
)
_UNIT = r"(s|ms|secs?|seconds|mins?|minutes|h|hrs?|hours|days)?"
_SURE_CLOCK = (
    r"(t|now|clock|date|datetime|timestamp|(sim|simulation|simulated|model|current|event|vec)?time"
    r"|(arrival|arrived|released?|start|exit|departure|departed|end|finish(ed)?|completion)"
    rf"(date|time|at)?){_UNIT}"
)
_CALENDAR = ("second", "minute", "hour", "shift", "day", "date", "week", "month", "year")
_PLURAL = r"(?i)(arrival|release|start|exit|departure|completion|run|rep|trial)s$"
_CYCLIC = r".*(of|in)(the)?(shift|day|week|month|year)|weekday|dow"
_LIKELY_CLOCK = (
    rf"(sim|simulation)?({'|'.join(_CALENDAR)}|period|(time)?steps?|ticks?|iter|iteration|draw)"
    rf"{_NUMBERED}|.+(date|datetime|timestamp)"
)
_SETTING = (
    r"(scenario|setting|config(uration)?|policy|strategy|treatment|variant|alternative|design"
    rf"|param(eter)?s?(set|value)?){_NUMBERED}"
)
_BOOKKEEPING = (
    r".*(seeds?|stream|uuid|guid|hash|timestamp)|(file|path|host|node|worker|thread|process|p|cpu"
    rf"|core|job|task|batch|block|chunk|user){_NUMBERED}"
)
_SERVED = r"(is|was|has)?(finished|completed?|served|done|success(ful)?|accepted|admitted)"
_UNSERVED = (
    r"(is|was|has)?(bau?lk|reneg|reject|abandon|dropped|lost|blocked|refused|turnedaway|gaveup"
    r"|timedout|unfinished|incomplete|unserved|notserved|cancell?ed)(e|ed|ing|ion)?"
)
_RUN_TITLE = re.compile(
    rf"(?i)(?:(?P<before>.*?)[\W_]+)??{_RUN}[\W_]*{_NUMBERED}[\W_]*(?P<run>\d+)"
    r"(?:[\W_]+(?P<after>.*))?"
)


class NameHint(enum.IntEnum):
    """How strongly a name suggests a role. The data has the last word."""

    NONE = 0
    LIKELY = 1
    SURE = 2


def _stem(name: str) -> str:
    """A name less its owner and its unit: "this.SimTime/1[min]" is "simtime"."""
    owned = re.sub(r"^(this|\[.*\]|simulation|sim|model|root)\.", "", name, flags=re.IGNORECASE)
    return name_key(re.sub(r"(?<=\w)\s*(/\s*1\s*)?[\[(].*[\])]$", "", owned))


def run_hint(name: str) -> NameHint:
    if re.fullmatch(_SURE_RUN, _stem(name)):
        return NameHint.SURE
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    endings = ("".join(words[-count:]).lower() for count in (1, 2))
    if any(re.fullmatch(_LIKELY_RUN, ending) for ending in endings):
        return NameHint.LIKELY
    return NameHint.NONE


def clock_hint(name: str) -> NameHint:
    if re.fullmatch(_SURE_CLOCK, _stem(name)):
        return NameHint.SURE
    if re.fullmatch(_LIKELY_CLOCK, _stem(name)):
        return NameHint.LIKELY
    return NameHint.NONE


def is_scenario(name: str) -> bool:
    return bool(re.fullmatch(f"scenario{_NUMBERED}", _stem(name)))


def is_setting(name: str) -> bool:
    return bool(re.fullmatch(_SETTING, _stem(name)))


def is_bookkeeping(name: str) -> bool:
    """Whether it says which run this is, or when or where it was made."""
    return bool(re.fullmatch(_BOOKKEEPING, _stem(name)) or run_hint(name) or is_calendar(name))


def is_calendar(name: str) -> bool:
    return bool(clock_hint(name) or is_cyclic(name) or _stem(name) in ("quarter", "season"))


def is_time_stamp(cell: str) -> bool:
    return bool(re.search(r"\d+[-/.]\d\d?[-/.]\d\d|\d:\d\d|^1\d{9}", cell))


def says_served(name: str) -> bool:
    return bool(re.fullmatch(_SERVED, _stem(name)))


def says_unserved(name: str) -> bool:
    return bool(re.fullmatch(_UNSERVED, _stem(name)))


def is_outcome(name: str) -> bool:
    """Whether it may say what became of an entity."""
    general = re.fullmatch(r"status|outcome|result|fate|disposition|recordtype", _stem(name))
    return bool(general) or says_served(name) or says_unserved(name)


def split_run_title(title: str) -> tuple[str, str] | None:
    """The measure and the run in a title such as "wait (run 2)". "Run 2" names no measure."""
    found = _RUN_TITLE.fullmatch(title[:200])
    if not found:
        return None
    return found["before"] or found["after"] or "", found["run"]


def is_counter(name: str) -> bool:
    """Whether a column of this name may well hold 1, 2, 3 and so on."""
    things = r"i|n|row|entity|customer|patient|job|part|order|item|sample|obs|case|unnamed\d*|#|"
    counter = re.fullmatch(rf"{things}|.*(id|no|nr|num|number|index|idx)", _stem(name))
    return bool(counter or run_hint(name) or clock_hint(name))


def is_plural(name: str) -> bool:
    """Whether it names things that are counted, such as "arrivals" or "trials"."""
    return bool(re.search(_PLURAL, name))


def is_cyclic(name: str) -> bool:
    return bool(re.fullmatch(_CYCLIC, _stem(name)))


def calendar_rank(name: str) -> int:
    """Higher for a longer unit of the calendar, and 0 for a name that is none."""
    core = re.sub(f"^(sim|simulation)|{_NUMBERED}$", "", _stem(name))
    return _CALENDAR.index(core) + 1 if core in _CALENDAR else int(core == "time")


def announces_run(line: str) -> bool:
    """Whether a line of text, such as "##### RUN 2 #####", begins a run."""
    return bool(re.fullmatch(_ANNOUNCEMENT, line[:200]))


def announced_scenarios(line: str) -> list[str]:
    return re.findall(rf"(?i)^\W*{_SCENARIO}", line[:200])
