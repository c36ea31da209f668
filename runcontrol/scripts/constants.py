"""Finding the constants of a script in its syntax tree, each under a dotted name."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from runcontrol.scripts.errors import ScriptError, nearest
from runcontrol.scripts.source import MAIN, SourceFile, Sources, tree_of

UNKNOWN: Any = object()

_MOST_ITEMS = 20
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.operator, ast.unaryop)
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_LIBRARY_CALL = re.compile(r"^(simpy|salabim|sim|np|numpy|pd|plt)\.|(Resource|Store|Container)$")
_SEED_OR_LENGTH = re.compile(
    r"seed|random_?(state|number)|(^|_)rng|warm|burn_?in|horizon|until|replica|n_?reps|^reps$"
    r"|(^|_)runs$|^(n_|num_)?(weeks|days|years)$|^(duration|end|t_?end|t_?max)$|collection_period"
    r"|(sim|simulation|run|end|stop|total|max)_?(time|duration|length|len|days|hours|end)"
)


@dataclass(frozen=True)
class Assignment:
    """An expression `node` that gives the constant of that `name` its value.

    It is `of_library` if it is an argument to a library, such as the capacity of a resource.
    """

    name: str
    node: ast.expr
    of_library: bool = False


@dataclass(frozen=True, eq=False)
class Constant:
    """Its `value` is `UNKNOWN` if only running the script would tell.

    It is `listed` if it looks like a parameter, and not like a counter or a part of the model.
    """

    name: str
    module: str
    text: str
    value: Any
    listed: bool
    of_library: bool

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float) and not isinstance(self.value, bool)

    @property
    def is_parameter(self) -> bool:
        """Whether it is a number that the script names, and that describes the model."""
        return self.listed and self.is_number and not (self.of_library or self.is_seed_or_length)

    @property
    def is_seed_or_length(self) -> bool:
        return bool(_SEED_OR_LENGTH.search(self.name.rpartition(".")[2].lower()))


def assignments(tree: ast.Module, module: str) -> Iterator[Assignment]:
    return _in_block(tree.body, "" if module == MAIN else f"{module}.")


def _in_block(block: list[ast.stmt], scope: str, own: str | None = None) -> Iterator[Assignment]:
    """In a method, `own` is the scope that the attributes of `self` belong to."""
    for statement in block:
        if isinstance(statement, ast.Assign):
            for target in statement.targets:
                yield from _assigned(target, statement.value, scope, own)
        elif isinstance(statement, ast.AnnAssign) and statement.value:
            yield from _assigned(statement.target, statement.value, scope, own)
        elif isinstance(statement, ast.ClassDef):
            yield from _in_class(statement, f"{scope}{statement.name}.")
        elif isinstance(statement, _FUNCTIONS):
            yield from _in_function(statement, f"{scope}{statement.name}.")
        elif isinstance(statement, ast.If | ast.With | ast.Try):
            for part in ("body", "orelse", "finalbody"):
                yield from _in_block(getattr(statement, part, []), scope, own)


def _in_class(definition: ast.ClassDef, scope: str) -> Iterator[Assignment]:
    for statement in definition.body:
        if isinstance(statement, _FUNCTIONS) and statement.name in ("__init__", "__post_init__"):
            yield from _defaults(statement, scope)
            yield from _in_block(statement.body, scope, own=scope)
        else:
            yield from _in_block([statement], scope)


def _in_function(
    definition: ast.FunctionDef | ast.AsyncFunctionDef, scope: str
) -> Iterator[Assignment]:
    yield from _defaults(definition, scope)
    yield from _in_block(definition.body, scope)


def _defaults(function: ast.FunctionDef | ast.AsyncFunctionDef, scope: str) -> Iterator[Assignment]:
    given = function.args
    positional = zip(
        reversed(given.posonlyargs + given.args), reversed(given.defaults), strict=False
    )
    pairs = [*reversed(list(positional)), *zip(given.kwonlyargs, given.kw_defaults, strict=True)]
    for argument, default in pairs:
        if default is not None:
            yield from _with_parts(scope + argument.arg, default)


def _assigned(
    target: ast.expr, value: ast.expr, scope: str, own: str | None
) -> Iterator[Assignment]:
    if isinstance(target, ast.Tuple | ast.List):
        if isinstance(value, ast.Tuple | ast.List) and len(value.elts) == len(target.elts):
            for each, its_value in zip(target.elts, value.elts, strict=True):
                yield from _assigned(each, its_value, scope, own)
        return
    name = dotted(target)
    if name is None or (name.startswith("self.") and own is None):
        return
    name = name.removeprefix("self.")
    # `HOURS = HOURS * 60` and `self.beds = beds` only pass a constant on.
    if not any(dotted(node) in (name, f"self.{name}") for node in ast.walk(value)):
        yield from _with_parts(scope + name, value)


def _with_parts(name: str, value: ast.expr) -> Iterator[Assignment]:
    """The assignment, and one for each entry of a dict, a short list or a call."""
    if isinstance(value, ast.Starred):
        return
    if isinstance(value, ast.Call) and (dotted(value.func) or "").lower().endswith("field"):
        given = {keyword.arg: keyword.value for keyword in value.keywords}
        factory = given.get("default_factory")
        default = factory.body if isinstance(factory, ast.Lambda) else given.get("default")
        default = default or next(iter(value.args), None)
        if default:
            yield from _with_parts(name, default)
            return
    yield Assignment(name, value)
    parts: list[tuple[object, ast.expr]] = []
    if isinstance(value, ast.Dict):
        pairs = zip(value.keys, value.values, strict=True)
        parts = [(key.value, part) for key, part in pairs if isinstance(key, ast.Constant)]
    elif isinstance(value, ast.List | ast.Tuple) and len(value.elts) <= _MOST_ITEMS:
        parts = list(enumerate(value.elts))
    elif isinstance(value, ast.Call):
        parts = [(keyword.arg, keyword.value) for keyword in value.keywords if keyword.arg]
    for key, part in parts:
        for each in _with_parts(f"{name}.{key}", part):
            yield replace(each, of_library=True) if _calls_library(value) else each


def _calls_library(node: ast.expr) -> bool:
    called = dotted(node.func) if isinstance(node, ast.Call) else None
    return bool(called and _LIBRARY_CALL.search(called))


def dotted(node: ast.AST) -> str | None:
    """`a.b["c"]` as "a.b.c"."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        last: object = node.attr
    elif isinstance(node, ast.Subscript) and isinstance(node.slice, ast.Constant):
        last = node.slice.value
    else:
        return None
    before = dotted(node.value)
    return before and f"{before}.{last}"


def _value_of(node: ast.expr) -> Any:
    try:
        if all(isinstance(part, _ARITHMETIC) for part in ast.walk(node)):
            return eval(compile(ast.Expression(node), "<constant>", "eval"), {})
        return ast.literal_eval(node)
    except (ValueError, TypeError, ArithmeticError):
        return UNKNOWN


def counted_names(sources: Sources) -> set[str]:
    """The last parts of the names that the script counts with."""
    nodes = (node for source in sources for node in ast.walk(tree_of(source)))
    names = (dotted(node.target) for node in nodes if isinstance(node, ast.AugAssign))
    return {name.rpartition(".")[2] for name in names if name}


def _is_derived(node: ast.expr, known: set[str]) -> bool:
    """Whether it is arithmetic on other constants."""
    if not isinstance(node, ast.BinOp):
        return False
    names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
    return all(name in known for name in names)


@lru_cache(maxsize=64)
def constants_of(sources: Sources) -> dict[str, Constant]:
    found: dict[str, Constant] = {}
    changed, known = counted_names(sources), set[str]()
    for source in reversed(sources):
        for each in assignments(tree_of(source), source.name):
            value = _value_of(each.node)
            simple = isinstance(value, int | float | str) or _is_derived(each.node, known)
            listed = simple and each.name.rpartition(".")[2] not in changed
            if listed:
                known.update(each.name.split("."))
            text = ast.unparse(each.node)
            found[each.name] = Constant(
                each.name, source.name, text, value, listed, each.of_library
            )
    return dict(sorted(found.items(), key=lambda item: item[1].module != MAIN))


def is_never_read(constant: Constant, sources: Sources) -> bool:
    """Whether no line of the script mentions it, but to assign to it."""
    last = constant.name.rpartition(".")[2]
    nodes = (node for source in sources for node in ast.walk(tree_of(source)))
    return not any(
        isinstance(getattr(node, "ctx", None), ast.Load)
        and last in (getattr(node, "id", None), getattr(node, "attr", None))
        for node in nodes
    ) and constant.name in (last, f"{constant.module}.{last}")


def resolve(name: str, sources: Sources) -> tuple[Constant, tuple[str, ...]]:
    """The constant that a user means, and the keys within it that only a run can look up."""
    constants = constants_of(sources)
    plain = re.sub(r"\[['\"]?(.*?)['\"]?\]", r".\1", name.strip())
    spellings = [plain.split("."), *(full.split(".") for full in _in_siblings(plain, sources))]
    for inner in range(plain.count(".") + 1):
        for parts in spellings:
            outer = len(parts) - inner
            constant = constants.get(".".join(parts[:outer]))
            if constant and (not inner or _may_hold_more(constant)):
                return constant, tuple(parts[outer:])
    listed = [each.name for each in constants.values() if each.listed]
    raise ScriptError(
        f"{Path(sources[0].path).name} has no constant {name!r}.{nearest(plain, listed)} "
        "--list shows all that can be set."
    )


def _may_hold_more(constant: Constant) -> bool:
    long_list = isinstance(constant.value, list | tuple) and len(constant.value) > _MOST_ITEMS
    return constant.value is UNKNOWN or long_list


def _in_siblings(name: str, sources: Sources) -> Iterator[str]:
    """A sibling's constant may go without its module, or by what the script imports it as."""
    first, dot, rest = name.partition(".")
    for imported, alias in _aliases(sources[0]):
        if alias == first:
            yield imported + dot + rest
    for source in sources[1:]:
        yield f"{source.name}.{name}"


def _aliases(script: SourceFile) -> Iterator[tuple[str, str]]:
    for node in ast.walk(tree_of(script)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield module + alias.name, alias.asname or alias.name
