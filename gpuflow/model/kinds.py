"""Which features of a shop combine, and which shortcuts each combination has."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from gpuflow.model.definition.state import BLOCKING, BUFFERS, NO_IDLE, NO_WAIT, OWN, PARALLEL, PERMUTATION
from gpuflow.model.errors import InputError
from gpuflow.runtime.lazy import cached_property

# What a rule may be combined with, by the keyword of `Instance`.
FEATURES = {"setup_times": "setup times", "lags": "lags", "factories": "several factories"}

# These say more of the setups or of the parallel machines. Only the definition knows them, so they make a combination.
DETAILS = frozenset(["first_setups", "families", "setups_need_job", "speeds"])


class Rule(NamedTuple):
    name: str
    description: str
    refusals: dict[str, str]  # the reason for each feature that it does not take


RULES = {
    PERMUTATION: Rule("permutation", "jobs queue between machines", {}),
    BLOCKING: Rule(
        "blocking",
        "no room to queue: a finished job holds its machine until the next one is free",
        {"lags": "a job has nowhere to be between two machines; with buffers of 0, one job can be on its way"},
    ),
    NO_WAIT: Rule(
        "no-wait",
        "a job never waits once it has started",
        {"lags": "a lag is a least wait, and a job may not wait"},
    ),
    NO_IDLE: Rule(
        "no-idle",
        "no machine pauses between its first job and its last",
        {
            "setup_times": "a machine that never pauses has no time for one",
            "lags": "its rule is modelled only for jobs that can go straight on to the next machine",
        },
    ),
    BUFFERS: Rule("limited-buffer", "limited buffers", {}),
    PARALLEL: Rule(
        "parallel-machine",
        "parallel machines",
        {
            "factories": "a job's end depends on the jobs after it, so no factory can be picked job by job",
        },
    ),
}
# The rules that `shop` names, and those that a keyword of the instance selects.
SHOPS = {RULES[rule].name: rule for rule in (PERMUTATION, BLOCKING, NO_WAIT, NO_IDLE)}
BY_KEYWORD = {"parallel_machines": PARALLEL, "buffers": BUFFERS}


@dataclass(frozen=True)
class ShopKind:
    """Every kind is scored by `model/definition`. A shortcut serves only those that opt in to it here."""

    rule: int
    features: frozenset[str] = frozenset()
    has_shortcuts: bool = True  # not under an objective that is no function of one schedule
    own_name: str = ""  # of a user's shop, whose step applies any setups and lags itself

    @cached_property
    def name(self) -> str:
        words = [word for key, word in (("factories", "multi-factory"), ("lags", "time-lag")) if key in self.features]
        if self.rule != PERMUTATION or not words:
            words.append(self.own_name if self.rule == OWN else RULES[self.rule].name)
        return " ".join(words)

    @cached_property
    def blocking(self) -> bool:
        return self.rule == BLOCKING

    @cached_property
    def no_wait(self) -> bool:
        return self.rule == NO_WAIT

    @cached_property
    def is_combination(self) -> bool:
        return len(self.features) + (self.rule != PERMUTATION) > 1

    @cached_property
    def is_plant(self) -> bool:
        """Whether it is beyond the searches that are written for the permutation, blocking and no-wait shops."""
        return self.rule > NO_WAIT or self.is_combination or not self.features <= {"setup_times"}

    @cached_property
    def has_choices(self) -> bool:
        """Of machines or factories. Without them some order gives the best schedule, so trying all is a proof."""
        return self.rule == PARALLEL or "factories" in self.features

    @cached_property
    def picks_soonest(self) -> bool:
        """Whether a job takes the parallel machine on which it ends soonest, and not the one that is free first."""
        return self.rule == PARALLEL and not self.features.isdisjoint({"setup_times", "speeds"})

    @cached_property
    def has_lower_bound(self) -> bool:
        """Whether those of `bounds.py` hold."""
        return self.has_shortcuts and not self.is_combination

    @cached_property
    def has_tails(self) -> bool:
        """Whether a makespan is a longest path, and so the same in the mirrored shop. The beam and the tree need it."""
        return self.has_shortcuts and not self.is_plant and not self.no_wait


def own_kind(name: str, keywords: frozenset[str]) -> ShopKind:
    """Of a user's shop, for an instance in which these keywords have an effect."""
    for keyword in keywords & BY_KEYWORD.keys():
        raise InputError(
            f"this instance has {RULES[BY_KEYWORD[keyword]].description}, and the step of the shop {name} is the only "
            "rule for when a job moves on; leave them out of the instance"
        )
    if "setups_need_job" in keywords:
        raise InputError(f"the step of the shop {name} says when a setup begins; leave out setups_need_job")
    return ShopKind(OWN, keywords & {"factories"}, has_shortcuts=False, own_name=name)


@cache
def kind_with(shop: str, keywords: frozenset[str]) -> ShopKind:
    """Of the shop of this name, for an instance in which these keywords have an effect."""
    rule = SHOPS[shop]
    for selected in (BY_KEYWORD[keyword] for keyword in BY_KEYWORD if keyword in keywords):
        if rule != PERMUTATION:
            raise InputError(
                f"this instance has {RULES[selected].description}, which the {RULES[rule].name} shop cannot be "
                "combined with, since each has its own rule for when a job moves on; keep one of them"
            )
        rule = selected
    for feature, reason in RULES[rule].refusals.items():
        if feature in keywords:
            raise InputError(f"{FEATURES[feature]} are not supported in the {RULES[rule].name} shop: {reason}")
    return ShopKind(rule, keywords & {*FEATURES, *DETAILS})
