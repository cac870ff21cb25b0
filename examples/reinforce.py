"""Learning to schedule: a policy trained by REINFORCE, in NumPy, on fresh instances at every step.

The policy scores each waiting job by a few features of the partial order, and draws the next job by softmax.
"""

import numpy as np

import gpuflow as gf

JOBS, MACHINES = 20, 5
INSTANCES, SAMPLES = 64, 8  # in a step: the instances, and the orders that are drawn for each
STEPS, LEARNING_RATE = 60, 0.5
N_FEATURES = 3 * MACHINES

random = np.random.default_rng(1)


def fresh_instances(count):
    return gf.Instances(random.integers(1, 100, (count, JOBS, MACHINES)))


def features(times, fronts, progress):
    """[instance][sample][job][feature]: the idle time that a job would cause on each machine, and its own times."""
    times, idle = times[:, None], []
    ready = np.zeros((*fronts.shape[:2], JOBS))
    for machine in range(MACHINES):
        free = fronts[..., machine, None]
        idle.append(np.maximum(ready - free, 0))
        ready = np.maximum(ready, free) + times[..., machine]
    idle = np.stack(idle, axis=-1)
    own = np.broadcast_to(times, idle.shape)
    return np.concatenate([idle, own, own * (1 - 2 * progress)], axis=-1) / 50


def roll_out(weights, stack, samples, greedy=False):
    """The makespans of orders that the policy builds, and the gradient of each one's log-probability."""
    evaluate = gf.Evaluator(stack, "makespan")
    state, gradient = evaluate.start(samples), 0
    is_placed = np.zeros((len(stack), samples, JOBS), bool)
    for position in range(JOBS):
        seen = features(stack.processing_times, state.fronts, position / JOBS)
        logits = np.where(is_placed, -np.inf, seen @ weights)
        jobs = (logits if greedy else logits + random.gumbel(size=logits.shape)).argmax(axis=-1)

        chances = np.exp(logits - logits.max(axis=-1, keepdims=True))
        chances /= chances.sum(axis=-1, keepdims=True)
        is_chosen = np.arange(JOBS) == jobs[..., None]
        gradient = gradient + np.einsum("isj,isjf->isf", is_chosen - chances, seen)

        is_placed |= is_chosen
        state = evaluate.advance(state, jobs)
    return state.values, gradient


def gap_to_neh(weights, stack):
    baseline = gf.Evaluator(stack)(gf.neh(stack))
    return 100 * (roll_out(weights, stack, 1, greedy=True)[0][:, 0] / baseline - 1).mean()


weights, held_out = np.zeros(N_FEATURES), fresh_instances(256)
before = gap_to_neh(weights, held_out)
for _ in range(STEPS):
    makespans, gradients = roll_out(weights, fresh_instances(INSTANCES), SAMPLES)
    advantages = makespans.mean(axis=1, keepdims=True) - makespans  # the instance's other samples are the baseline
    weights += LEARNING_RATE * (advantages[..., None] * gradients).mean(axis=(0, 1)) / advantages.std()
after = gap_to_neh(weights, held_out)

print(f"Makespan above NEH's, on instances never trained on: {before:.1f} % before, {after:.1f} % after")
assert after < before / 2
