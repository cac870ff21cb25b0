"""The keys of a config that shape only its report."""

from typing import Any

from gpuflow.decision.topsis import check_weights
from gpuflow.experiments.papers import PAPERS
from gpuflow.model.errors import InputError, one_of, unknown
from gpuflow.model.objectives import is_list

KEYS = ("paper", "compare", "weights")


def report_options(config: dict[str, Any], factors: dict[str, dict[str, Any]], objective: Any) -> dict[str, Any]:
    """Checked, and as they are stored. `factors` gives each label's place in its grid."""
    paper, compare, weights = map(config.get, KEYS)
    if weights is not None and not is_list(objective):
        raise InputError("weights are for TOPSIS, which needs a list of objectives")
    return {
        "paper": None if paper is None else one_of("paper", paper, PAPERS),
        "compare": None if compare is None else _pairs(compare, factors),
        "weights": None if weights is None else check_weights(weights, len(objective)).tolist(),
    }


def _pairs(compare: Any, factors: dict[str, dict[str, Any]]) -> list[tuple[str, str]]:
    if not isinstance(compare, list) or not compare or not all(isinstance(e, list) and len(e) == 2 for e in compare):
        raise InputError(f"compare must be a list of pairs of labels, such as [[hdpso, mpso]], not {compare!r}")
    pairs = []
    for entry in compare:
        ones, others = (_variants(str(name), factors) for name in entry)
        both_are_grids = not any(str(name) in factors for name in entry)
        found = [
            (one, other)
            for one in ones
            for other in others
            if one != other and (not both_are_grids or _same_setting(factors[one], factors[other]))
        ]
        if not found:
            raise InputError(f"compare: {entry[0]} and {entry[1]} have no two variants with the same grid settings")
        pairs += found
    return list(dict.fromkeys(pairs))


def _variants(name: str, factors: dict[str, dict[str, Any]]) -> list[str]:
    """One variant by its whole label, or all those of a grid."""
    if name in factors:
        return [name]
    if found := [label for label, place in factors.items() if place.get("") == name]:
        return found
    grids = [place[""] for place in factors.values() if place]
    raise unknown("label in compare", name, dict.fromkeys([*grids, *factors]))


def _same_setting(one: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(one[key] == other[key] for key in one.keys() & other.keys() if key)
