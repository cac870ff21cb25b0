"""The least and the greatest value of every node, over all the turns of a loop that carries a state.

The loop is run on intervals. If that bounds no whole number by 64 bits, or would take too long, they get a *cap*
instead. Then the ranges hold only because the code checks each number that might pass it.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

from gpuflow.tracing.functions import EXACT
from gpuflow.tracing.graph import LARGEST_WHOLE, MEANINGS, WHOLE, Graph, Node

Range: TypeAlias = tuple[Any, Any]

ANY: Range = -math.inf, math.inf
MOST_WORK = 200_000  # nodes times turns


class Loop(NamedTuple):
    graph: Graph
    state: list[Node]  # as a turn begins. All of it is 0 before the first.
    following: list[Any]  # as that turn ends
    results: list[Any]  # of the state after any turn
    turns: int  # at most


class Ranges(NamedTuple):
    """By the number of the node."""

    kept: dict[int, Range]
    unchecked: dict[int, Range]  # before its check, for a node that has one


def needed_by(values: Iterable[Any], loop: Loop | None = None) -> list[Node]:
    """Each after its operands. With a loop, they include all that the state needs from earlier turns."""
    following = {leaf.number: value for leaf, value in zip(loop.state, loop.following)} if loop else {}
    found: dict[int, Node] = {}
    waiting = list(values)
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node.number not in found:
            found[node.number] = node
            waiting += [*node.operands, following.get(node.number)]
    return [node for _, node in sorted(found.items())]


def ranges_of(loop: Loop, nodes: list[Node], cap: int) -> Ranges:
    """`nodes` are all that the loop needs."""
    state: dict[int, Range] = {node.number: (0, 0) for node in nodes if node.op == "state"}
    carried = [(leaf, value) for leaf, value in zip(loop.state, loop.following) if leaf.number in state]
    is_capped = False
    turn = 0
    while True:
        ranges = _one_turn(nodes, state, cap if is_capped else LARGEST_WHOLE)
        if not is_capped and (ranges.unchecked or (turn < loop.turns and turn * len(nodes) > MOST_WORK)):
            is_capped = True
            state = dict.fromkeys(state, (0, 0))
            continue
        grown = {}
        for leaf, value in carried:
            low, high = state[leaf.number]
            least, most = ranges.kept[value.number] if isinstance(value, Node) else (value, value)
            if is_capped:
                end = max(cap, -least, most) if leaf.kind == WHOLE else math.inf
                grown[leaf.number] = -end if least < low else low, end if most > high else high
            else:
                grown[leaf.number] = min(low, least), max(high, most)
        if grown == state or (turn == loop.turns and not is_capped):
            return ranges
        state = grown
        turn += 1


def _one_turn(nodes: list[Node], state: dict[int, Range], cap: int) -> Ranges:
    ranges = Ranges(dict(state), {})
    kept = ranges.kept
    for node in nodes:
        if node.op == "state":
            continue
        operands = [kept[each.number] if type(each) is Node else (each, each) for each in node.operands]
        low, high = _RULES[node.op](*operands) if node.op in _RULES else _of_leaf_or_call(node, operands)
        if node.kind == WHOLE and (low < -cap or high > cap):
            ranges.unchecked[node.number] = low, high
            low, high = (min(max(end, -cap), cap) for end in (low, high))
        kept[node.number] = (low, high) if low <= high else ANY  # or one is NaN
    return ranges


def _of_leaf_or_call(node: Node, operands: list[Range]) -> Range:
    if node.op == "load":
        return node.detail.low, node.detail.high
    if node.op == "index":
        return 0, node.detail - 1
    if node.op != "call":
        return 0, node.detail[0] - 1  # an input
    low, high = operands[0]
    if node.detail in EXACT and math.isfinite(high - low) and (low >= 0 or node.detail != "sqrt"):
        return float(EXACT[node.detail](low)), float(EXACT[node.detail](high))
    return ANY


def _at_corners(op: str) -> Callable[[Range, Range], Range]:
    def rule(one: Range, other: Range) -> Range:
        if op != "mul" and other[0] <= 0 <= other[1]:
            size = math.inf if op == "div" else max(-one[0], one[1])
            return -size, size
        corners = [MEANINGS[op](left, right) for left in one for right in other]
        return ANY if any(corner != corner for corner in corners) else (min(corners), max(corners))

    return rule


def _whole_end(end: float) -> int:
    return int(min(max(end, -(2.0**63)), 2.0**63))


def _where(condition: Range, if_so: Range, if_not: Range) -> Range:
    if condition[0] == condition[1]:
        return if_so if condition[0] else if_not
    return min(if_so[0], if_not[0]), max(if_so[1], if_not[1])


# A condition's range is whether it always holds, and whether it ever may.
_RULES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    **{op: _at_corners(op) for op in ("mul", "div", "floordiv")},
    "mod": lambda a, b: (min(0, b[0] + 1), max(0, b[1] - 1)),
    "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "lt": lambda a, b: (a[1] < b[0], a[0] < b[1]),
    "le": lambda a, b: (a[1] <= b[0] and a[1] < math.inf, a[0] <= b[1]),
    "eq": lambda a, b: (a[0] == a[1] == b[0] == b[1], a[0] <= b[1] and b[0] <= a[1]),
    "and": lambda a, b: (a[0] and b[0], a[1] and b[1]),
    "or": lambda a, b: (a[0] or b[0], a[1] or b[1]),
    "not": lambda a: (not a[1], not a[0]),
    "where": _where,
    "real": lambda a: (float(a[0]), float(a[1])),
    "whole": lambda a: (_whole_end(a[0]), _whole_end(a[1])),
}
