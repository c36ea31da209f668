"""Telling from a script's text whether a call of `env.run` is its last on that environment.

Running on to find out would also run the script's tables and plots, and write its files.
"""

import ast
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from runcontrol.scripts.source import SourceFile, tree_of

# The name of what a script is made to call after a loop of legs.
LOOP_OVER = "__runcontrol_loop_over__"

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_LOOPS = (ast.For, ast.While)
# Calls that only report, and so do not change the model.
_REPORTING = {"print", "append", "write", "writerow", "info", "debug", "update", "sleep", "flush"}


class Leg(NamedTuple):
    """Another call is sure to follow an `early` one. A `loop` makes it again and again."""

    early: bool = False
    loop: ast.For | ast.While | None = None

    @property
    def loop_acts(self) -> bool:
        """Whether the loop seems to change the model between its legs."""
        return self.loop is not None and acts(self.loop)


def acts(loop: ast.stmt) -> bool:
    """Whether it seems to change the model, and not only to report on it."""
    for node in ast.walk(loop):
        if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            return True
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            name = ast.unparse(node.value.func).rpartition(".")[2]
            if name not in {*_REPORTING, "run", "step"}:
                return True
    return False


def only_sets_length(name: str, sources: Sequence[SourceFile]) -> bool:
    """Whether the script reads a name nowhere but in the arguments of a run."""
    trees = [tree_of(source) for source in sources]
    in_runs = {id(n) for tree in trees for call, _ in _runs(tree) for n in ast.walk(call)}
    reads = [
        node
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(getattr(node, "ctx", None), ast.Load)
        and name in (getattr(node, "id", None), getattr(node, "attr", None))
    ]
    return bool(reads) and all(id(node) in in_runs for node in reads)


@lru_cache(maxsize=256)
def legs_of(source: SourceFile) -> dict[int, Leg]:
    """By line."""
    return {
        line: leg
        for call, leg in _in_block(tree_of(source).body, [], None)
        for line in range(call.lineno, (call.end_lineno or call.lineno) + 1)
    }


def mark_loops(tree: ast.Module) -> None:
    """Put a call of `LOOP_OVER` after each loop of legs that no other leg follows."""
    loops = {id(leg.loop) for _, leg in _in_block(tree.body, [], None) if not leg.early}
    for node in list(ast.walk(tree)):
        for block in _blocks(node):
            for place in reversed(range(len(block))):
                if id(block[place]) in loops:
                    call = ast.Expr(ast.Call(ast.Name(LOOP_OVER, ast.Load()), [], []))
                    block.insert(place + 1, ast.copy_location(call, block[place]))


def _blocks(node: ast.AST) -> list[list[ast.stmt]]:
    parts = (getattr(node, part, None) for part in ("body", "orelse", "finalbody"))
    return [part for part in parts if isinstance(part, list)]


def _in_block(
    block: list[ast.stmt], later: list[ast.stmt], loop: ast.For | ast.While | None
) -> Iterator[tuple[ast.Call, Leg]]:
    for place, statement in enumerate(block):
        following = block[place + 1 :] + later
        if isinstance(statement, _SCOPES):
            yield from _in_block(statement.body, [], None)
        elif _blocks(statement):
            inner = statement if isinstance(statement, _LOOPS) and not loop else loop
            if isinstance(statement, _LOOPS) and loop and not _keeps_environment(loop):
                inner = statement
            for each in _blocks(statement):
                yield from _in_block(each, following, inner)
        else:
            for call, env in _runs(statement):
                early = not isinstance(statement, ast.Return) and _runs_again(env, following)
                repeated = loop and not _assigns(loop, env) and _moves_on(call, loop)
                yield call, Leg(early, loop if repeated else None)


def _runs(node: ast.AST) -> Iterator[tuple[ast.Call, str]]:
    """Each call of a `run` or a `step`, with the text of what it is called on."""
    for call in ast.walk(node):
        called = call.func if isinstance(call, ast.Call) else None
        if isinstance(called, ast.Attribute) and called.attr in ("run", "step"):
            assert isinstance(call, ast.Call)
            yield call, ast.unparse(called.value)


def _keeps_environment(loop: ast.stmt) -> bool:
    return not any(_assigns(loop, env) for _, env in _runs(loop))


def _runs_again(env: str, following: list[ast.stmt]) -> bool:
    for statement in following:
        if isinstance(statement, (*_SCOPES, ast.If)):
            continue
        if _assigns(statement, env):
            return False
        if any(other == env for _, other in _runs(statement)):
            return True
        if isinstance(statement, ast.Return | ast.Raise):
            return False
    return False


def _stored(node: ast.AST) -> set[str]:
    stores = (each for each in ast.walk(node) if isinstance(getattr(each, "ctx", None), ast.Store))
    return set(map(ast.unparse, stores))


def _assigns(statement: ast.stmt, env: str) -> bool:
    return any(f"{env}.".startswith(f"{name}.") for name in _stored(statement))


def _moves_on(call: ast.Call, loop: ast.stmt) -> bool:
    """A call that has the same end each time must be on a new environment each time."""
    if ast.unparse(call.func).endswith(".step"):
        return True
    moving = _stored(loop)
    given = [*call.args, *(keyword.value for keyword in call.keywords)]
    parts = (part for argument in given for part in ast.walk(argument))
    return any(
        ast.unparse(part) in moving or getattr(part, "attr", "") in ("now", "peek")
        for part in parts
        if isinstance(part, ast.Name | ast.Attribute)
    )
