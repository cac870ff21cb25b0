"""The chaotic whale algorithm of Li et al. (2021), Algorithm 2. Without its chaotic step it is their WOA."""

import math
from dataclasses import dataclass

import numpy as np

from gpuflow.chaos.sources import Source
from gpuflow.chaos.streams import Streams
from gpuflow.model.arrays import Array
from gpuflow.runs.cohort import Cohort
from gpuflow.runs.cohort_requests import MOST_TURNS, Insertions, Reinsert
from gpuflow.runs.keys import encode, within
from gpuflow.runs.operators import any_best, copy_row, make_moves, warm_started
from gpuflow.runs.parameters import StreamParameters, choice, real, source, whole
from gpuflow.runs.requests import Search
from gpuflow.simd.jit import compiled, helper
from gpuflow.simd.steps import across, each_member, each_run
from gpuflow.solver import neh

FAR = 1e6  # keys have no bounds in the paper; these only keep them finite
FACTOR, SWAY, CENTRE = range(3)  # of an agent's course
PREY = -1  # as a centre, where any other is an agent


@dataclass(frozen=True)
class Whales(StreamParameters):
    population: int = whole(50, "search agents", 2)
    neh_share: float = real(0.1, "share of the agents that start from NEH", 0, 1)
    cross_share: float = real(0.01, "exchanges in the cross operator, as a share of the jobs; at least one", 0, 1)
    reversals: int = whole(1, "reversal-insertions on the best agent in an iteration", 0, 1000)
    search_probability: float = real(0.01, "chance that a job of the best order is reinserted", 0, 1)
    spiral: float = real(1.0, "b, the shape of the spiral", 0, 2)


@dataclass(frozen=True)
class ChaoticWhales(Whales):
    map: Source = source("circle", "where r comes from")
    chaos: str = choice(
        "step",
        "the map gives one r to a step of its own, as printed, or an r to each of the agents",
        ("step", "agents"),
    )


@dataclass
class Pod:
    agents: Array  # [run][agent][job]: keys. The job with the largest goes first.
    swum: Array  # the same, after a swim
    orders: Array  # [run][agent, and then its cross][position]
    prey: Array  # [run][position]: the best order
    prey_scores: Array  # [run]


@helper
def take_keys(order: Array, ranks: Array, keys: Array) -> None:
    """`ranks` holds the key of each position."""
    for at in across(len(order)):
        keys[np.uint32(order[at])] = ranks[at]


@each_run
def key_prey(run: int, prey: Array, ranks: Array, prey_keys: Array) -> None:
    take_keys(prey[run], ranks, prey_keys[run])


@compiled
def courses_of(a: Array, r: Array, spiral: float, randoms: Array) -> Array:
    """Equations 5 to 13: encircle the prey, search around another agent, or spiral in. A run may have just one r."""
    courses, size = np.empty_like(randoms), randoms.shape[1]
    spiralling = np.empty(size, np.int64)
    for run in range(len(randoms)):
        count = 0
        for agent in range(size):  # with no branch, since a coin decides
            k, stranger = randoms[run, agent, 0], int(randoms[run, agent, 2] * size)
            own_r = r[run, min(agent, r.shape[1] - 1)]
            factor = a[run] - 2 * a[run] * own_r  # -A
            courses[run, agent, FACTOR] = factor
            courses[run, agent, SWAY] = 2 * own_r  # C
            courses[run, agent, CENTRE] = PREY + (stranger - PREY) * ((k < 0.5) & (abs(factor) >= 1))
            spiralling[count] = agent
            count += k >= 0.5
        for agent in spiralling[:count]:
            turn = randoms[run, agent, 1]
            courses[run, agent, FACTOR] = math.exp(spiral * turn) * math.cos(2 * math.pi * turn)
            courses[run, agent, SWAY] = 1.0
    return courses


@each_member
def swim(run: int, agent: int, agents: Array, prey_keys: Array, courses: Array, swum: Array) -> None:
    course, keys, moved = courses[run, agent], agents[run, agent], swum[run, agent]
    factor, sway = course[FACTOR], course[SWAY]
    centre = prey_keys[run] if course[CENTRE] == PREY else agents[run, int(course[CENTRE])]
    for job in across(len(keys)):
        moved[job] = within(centre[job] + factor * abs(sway * centre[job] - keys[job]), -FAR, FAR)


@each_member
def cross(run: int, agent: int, decoded: Array, randoms: Array, orders: Array) -> None:
    """Section 5.2.1: beside its own order, an agent tries the same with a few jobs exchanged."""
    order, own, crossed = decoded[run, agent], orders[run, agent], orders[run, decoded.shape[1] + agent]
    for at in across(len(order)):
        own[at], crossed[at] = order[at], order[at]
    make_moves(crossed, False, randoms[run, agent])


@each_member
def keep_cross(run: int, agent: int, agents: Array, ranks: Array, orders: Array, scores: Array) -> None:
    """An agent takes its cross unless that is worse."""
    crossed = agents.shape[1] + agent
    if scores[run, crossed] <= scores[run, agent]:
        scores[run, agent] = scores[run, crossed]
        copy_row(orders[run, crossed], orders[run, agent])
        take_keys(orders[run, agent], ranks, agents[run, agent])


@each_run
def reverse_pair(run: int, orders: Array, scores: Array, size: int, randoms: Array, reversals: Array) -> None:
    """Section 5.2.2: the leader, with two neighbouring jobs swapped and taken to its end."""
    order, reversal = orders[run, any_best(scores[run, :size], randoms[run, 0])], reversals[run]
    position = int(randoms[run, 1] * (len(order) - 1))
    copy_row(order[:position], reversal)
    copy_row(order[position + 2 :], reversal[position:])
    reversal[len(order) - 2], reversal[len(order) - 1] = order[position + 1], order[position]


@each_run
def keep_reversal(
    run: int, agents: Array, ranks: Array, orders: Array, scores: Array, randoms: Array, reversals: Array, offers: Array
) -> None:
    """The leader takes the pair at its best place, unless that is worse."""
    size, jobs = agents.shape[1], agents.shape[2]
    leader, place = any_best(scores[run, :size], randoms[run, 0]), any_best(offers[run], randoms[run, 2])
    if offers[run, place] <= scores[run, leader]:
        order, reversal, scores[run, leader] = orders[run, leader], reversals[run], offers[run, place]
        copy_row(reversal[:place], order)
        copy_row(reversal[jobs - 2 :], order[place:])
        copy_row(reversal[place : jobs - 2], order[place + 2 :])
        take_keys(order, ranks, agents[run, leader])


@each_run
def follow(run: int, prey: Array, prey_scores: Array, orders: Array, scores: Array, size: int, randoms: Array) -> None:
    """One of the best agents becomes the prey, unless it is worse."""
    leader = any_best(scores[run, :size], randoms[run])
    if scores[run, leader] <= prey_scores[run]:
        prey_scores[run] = scores[run, leader]
        copy_row(orders[run, leader], prey[run])


@each_run
def follow_if_better(run: int, prey: Array, prey_scores: Array, orders: Array, scores: Array) -> None:
    leader = any_best(scores[run], 0.0)
    if scores[run, leader] < prey_scores[run]:
        prey_scores[run] = scores[run, leader]
        copy_row(orders[run, leader], prey[run])


@compiled
def next_drawn_jobs(randoms: Array, probability: float) -> tuple[Array, Array]:
    """Section 5.3: jobs of each run's prey that move to their best positions, then -1; and how many they are."""
    jobs, counts = np.full((len(randoms), MOST_TURNS), -1, np.int32), np.zeros(len(randoms), np.int64)
    for run in range(len(randoms)):
        for job in range(randoms.shape[1]):
            if randoms[run, job] < probability and counts[run] < MOST_TURNS:
                jobs[run, counts[run]], randoms[run, job] = job, 1.0  # so that it is not drawn again
                counts[run] += 1
    return jobs[:, : counts.max()].copy(), counts


def first_pod(runs: Cohort, params: Whales, streams: Streams) -> Search[Pod]:
    (count, size, jobs), space = (len(runs.runs), params.population, runs.n_jobs), runs.workspace
    agents = streams.random(size, jobs)
    if seeded := round(params.neh_share * size):
        agents[:, :seeded] = 1 - encode((yield from runs.for_each_instance(neh.construct)))[:, None]
    if runs.initial is not None:
        warm_started(agents[:, ::-1], 1 - encode(runs.initial))  # from the last, since NEH has the first
    agents = space.place(agents)
    prey, prey_scores = space.empty((count, jobs), np.int32), space.place(np.full(count, runs.problem.worst))
    orders = runs.decode(agents, falling=True)
    runs.apply(follow_if_better, prey, prey_scores, orders, (yield runs.evaluate(orders)))
    return Pod(agents, runs.empty_like(agents), space.empty((count, 2 * size, jobs), np.int32), prey, prey_scores)


def hunt(runs: Cohort, params: Whales) -> Search[None]:
    chaos, streams, size, jobs = runs.map_streams(), runs.streams(), params.population, runs.n_jobs
    ranks, crosses = runs.workspace.place(1 - encode(np.arange(jobs))), max(1, int(params.cross_share * jobs))
    has_chaotic_step = getattr(params, "chaos", None) == "step"
    pod = yield from first_pod(runs, params, streams)

    def orders_after_swim(a: Array, r: Array) -> Array:
        prey_keys = runs.workspace.empty(pod.prey.shape, np.float64)
        runs.apply(key_prey, pod.prey, ranks, prey_keys)
        runs.apply(swim, pod.agents, prey_keys, courses_of(a, r, params.spiral, streams.random(size, 3)), pod.swum)
        return runs.decode(pod.swum, falling=True)

    for _ in runs.iterations(pod):
        a = 2 - 2 * runs.fractions
        decoded = orders_after_swim(a, (streams if has_chaotic_step else chaos).random(size))
        pod.agents, pod.swum = pod.swum, pod.agents

        runs.apply(cross, decoded, streams.random(size, crosses, 2), pod.orders)
        scores = yield runs.evaluate(pod.orders)
        runs.apply(keep_cross, pod.agents, ranks, pod.orders, scores)

        for _ in range(params.reversals):
            randoms, reversals = runs.workspace.place(streams.random(3)), runs.empty_like(pod.prey)
            runs.apply(reverse_pair, pod.orders, scores, size, randoms, reversals)
            offers = yield Insertions(reversals, runs.everyone, 2)
            runs.apply(keep_reversal, pod.agents, ranks, pod.orders, scores, randoms, reversals, offers)
        runs.apply(follow, pod.prey, pod.prey_scores, pod.orders, scores, size, streams.random())

        if has_chaotic_step:  # section 5.4: every agent swims once more, with the map's r
            decoded = orders_after_swim(a, chaos.random(1))
            runs.apply(follow_if_better, pod.prey, pod.prey_scores, decoded, (yield runs.evaluate(decoded)))

        randoms, width = streams.random(jobs), MOST_TURNS
        while width == MOST_TURNS:
            drawn, turns = next_drawn_jobs(randoms, params.search_probability)
            if width := drawn.shape[1]:
                yield Reinsert(pod.prey, runs.everyone, pod.prey_scores, drawn, turns)
