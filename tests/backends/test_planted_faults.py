"""Each check of a CUDA kernel can fail: a fault planted in the kernel's source is caught."""

from functools import partial

import pytest

from gpuflow.backends.protocol.chains import Greedy
from gpuflow.model.orders import InvalidRow
from tests.support import kernel_checks as check
from tests.support import samples
from tests.support.cuda_on_host import KernelFault

THREADS, WARPS = partial(check.scores, "tardiness", 135), partial(check.scores, "tardiness", 3)
MOVES, DESCEND, INSERT = (partial(each, "blocking") for each in (check.moves, check.descend, check.insert))
CHAINS = partial(check.chains, "small", launches=40, temperature=20.0)
LONG_LAUNCHES = partial(check.chains, "small", launches=2, steps=40, temperature=200.0)
WIDE_CHAINS = partial(check.chains, "packed", launches=2, steps=4, greedy=Greedy(2, True))
EARLY_ENDS = partial(check.chains_that_end_scans_early, "blocking")
PAIRS, TWO_OPT = partial(check.scores, "two to a thread", 135), partial(check.two_opt, "blocking")
POPULATIONS = partial(check.populations, "blocking")
JOINED = partial(check.joined, "weighted-tardiness")
RESUMED = check.two_opt_in_many_launches
ANNEAL = partial(check.annealers, "sums")
TREE, BLOCKING_TREE = partial(check.trees, "tree"), partial(check.trees, "tree, blocking")
BEAM, FORWARD_BEAM = partial(check.beams, "beam"), partial(check.beams, "beam, blocking")

# kernel, its check, the text, and what takes its place
LOGIC_FAULTS = [
    ("evaluate", THREADS, "begin + TILE < length", "begin + 2 * TILE < length"),
    ("evaluate", THREADS, "job < jobs; job += 32) all", "job < 31; job += 32) all"),
    ("evaluate", THREADS, "== (1u << jobs % 32) - 1", ">= (1u << jobs % 32) - 1"),
    ("evaluate", THREADS, "BYTE_FACTORS[0][byte.index]", "BYTE_FACTORS[0][byte.index & 1]"),
    ("evaluate", PAIRS, "time_in(at[M - 1], own)", "time_in(at[M - 1], 0)"),
    ("evaluate", PAIRS, "[own * BLOCK];", "[0];"),
    ("own_shop", check.own_shop, "row / rows_of_levels * lane_bytes", "0"),
    ("own_shop", check.own_shop, "progress[field * lanes + lane]", "progress[lane]"),
    ("decode", POPULATIONS, "quiet_rounds < 2", "quiet_rounds < 0"),
    ("decode", POPULATIONS, "float(key) + 0.0f", "float(key)"),
    ("decode", POPULATIONS, "MIRRORED ? OWN - 1 - at : at", "at"),
    ("evaluate_warps", JOINED, "shop.due += before;", ""),
    ("moved", JOINED, "shop.release += GF_RELEASE * before;", ""),
    ("insertions", POPULATIONS, "place <= others", "place < others"),
    ("two_opt", RESUMED, "descent.known_tails = exchanges.tails.known;", "descent.known_tails = length;"),
    ("moved", POPULATIONS, "among_others >= source", "among_others > source"),
    ("reinsert", POPULATIONS, "make(INSERTION, position_of_job,", "make(EXCHANGE, position_of_job,"),
    ("two_opt", TWO_OPT, "delay <= room", "delay < room"),
    ("two_opt", TWO_OPT, "heads.known = source;", "heads.known = target;"),
    ("two_opt", TWO_OPT, "span <= makespan", "span < makespan"),
    ("evaluate_warps", WARPS, "if (lane + 1 < LANES) front[SPAN] = next;", ""),
    ("evaluate_warps", WARPS, "larger(free, shop.release[jobs[position]])", "free"),
    ("check_orders", WARPS, "job == jobs || ", ""),
    ("run_orders", partial(check.starts, "tardiness"), "order.starts + lanes * jobs * M", "order.starts"),
    ("run_orders", check.stack_scores, "at - (at > order.place)", "at - (at > order.place + 1)"),
    ("run_orders", check.stack_scores, "setups + instance * setups_apart", "setups"),
    ("run_orders", partial(check.stack_scores, shared=True), "GF_SHARES_ORDERS ? copies : 1", "1"),
    ("run_orders", check.stack_steps, "int entry = FRONT; entry < KEPT", "int entry = 2 * FRONT; entry < KEPT"),
    ("run_orders", partial(check.plant, "skips"), "(other_ < position_)", "(other_ > position_)"),
    ("run_orders", partial(check.plant, "buffers"), "rest[entry] = 0;", "rest[entry] = 9;"),
    ("place_job", check.stack_neh, "offered[place] < offered", "offered[place] <= offered"),
    ("moves", MOVES, "side ? ~0u : 0", "0"),
    ("moves", MOVES, "spans = k > 0;", "spans = k > 0 && k < M;"),
    ("moves", partial(check.moves, "tardiness", 2), "kind == REVERSAL || ", ""),
    ("descend", DESCEND, "changed ? 0 : descent.failures + ends_group", "descent.failures + ends_group"),
    ("descend", DESCEND, "if (changed) scan.look_at", "if (step == 0) scan.look_at"),
    ("descend", DESCEND, "source < other.source :", "source > other.source :"),
    ("insert", INSERT, "place <= length;", "place < length;"),
    ("insert", INSERT, "warp < WARPS; warp++", "warp < 1; warp++"),
    ("greedy", CHAINS, "chain.current) <= temperature", "chain.current) > temperature"),
    ("greedy", CHAINS, "temperature * exponential(draw(chain))", "0"),
    ("greedy", CHAINS, "chain.trial < chain.best", "chain.trial <= chain.best"),
    ("greedy", CHAINS, "move.score <= chain.trial", "move.score < chain.trial"),
    ("greedy", CHAINS, "gains ? 0 : chain.failures + scanned", "chain.failures + scanned"),
    ("greedy", CHAINS, "copy(current, trial, jobs)", "copy(best, trial, jobs)"),
    ("greedy", WIDE_CHAINS, "partner == share ? 1 : 2", "partner == share ? 1 : 1"),
    ("greedy", EARLY_ENDS, "is_found = __syncthreads_or(gains)", "is_found = __syncthreads_or(false)"),
    ("anneal", ANNEAL, "double(chain.trial) + allowance", "double(chain.trial)"),
    ("anneal", partial(check.annealers, "tardiness"), "bound += least * (", "bound += most * ("),
    ("anneal", ANNEAL, "if (uses(EARLINESS)) bound -=", "if (false) bound -="),
    ("beam", BEAM, "+ node.front[other][mirrored]", "+ node.front[other][k]"),
    ("beam", BEAM, "return surplus > 0 ||", "return surplus < 0 ||"),
    ("beam", FORWARD_BEAM, "bits >> 31 ? ~bits : bits | 1u << 31", "bits"),
    ("beam_choose", BEAM, "key <= threshold", "key <= threshold && child < LISTED - 2"),
    ("beam_choose", BEAM, "tally + 1, survivors[own]", "tally + 1, own < width && survivors[own]"),
    ("tree", TREE, "own < 2 * open && bound < upper", "own < 2 * open && bound < upper - 9"),
    ("tree", TREE, "if (others < count || (is_tied", "if (others > count || (is_tied"),
    ("tree", BLOCKING_TREE, "node.front[side][k + BLOCKING] : 0, rest", "node.front[side][k] : 0, rest"),
    ("tree_share", TREE, "sizes[taker] = size - size / 2", "sizes[taker] = size / 2"),
    ("beam_trace", FORWARD_BEAM, "node = child.parent;", "node = 0;"),
    ("meet", LONG_LAUNCHES, "chains[chain].best < met.score", "chains[chain].current < met.score"),
    ("meet", CHAINS, "ahead >= count / 2", "ahead < count / 2"),
    ("meet", CHAINS, "iterations < met.iterations", "iterations > met.iterations"),
]
RACE, OVERFLOW = ("thread", "data race"), ("address", "AddressSanitizer")
MEMORY_FAULTS = [
    (RACE, "evaluate", THREADS, "__syncthreads();", ""),
    (RACE, "evaluate", THREADS, "__syncwarp();\n            if (begin", "if (begin"),
    (RACE, "evaluate", THREADS, "__syncwarp();\n        }", "}"),
    (RACE, "evaluate", PAIRS, "quads[at];\n    __syncthreads();", "quads[at];"),
    (RACE, "decode", partial(check.populations, "packed"), "= words[at];\n    __syncwarp();", "= words[at];"),
    (RACE, "reinsert", POPULATIONS, "= at;\n            __syncthreads();", "= at;"),
    (RACE, "two_opt", TWO_OPT, "known = done;\n        __syncwarp();", "known = done;"),
    (OVERFLOW, "decode", POPULATIONS, "job < jobs ? word_of", "job <= jobs ? word_of"),
    (OVERFLOW, "run_orders", partial(check.plant, "buffers"), "if (own >= last) return", "if (own > last) return"),
    (OVERFLOW, "moved", POPULATIONS, "if (row >= batch) return", "if (row > batch) return"),
    (RACE, "check_orders", WARPS, "seen[word] = 0;\n        __syncthreads();", "seen[word] = 0;"),
    (RACE, "moves", MOVES, "length);\n        }\n        __syncthreads();", "length);\n        }"),
    (RACE, "insert", INSERT, "target, at)];\n    __syncthreads();", "target, at)];"),
    (RACE, "anneal", ANNEAL, "heat};\n            }\n        }\n        __syncthreads();", "heat};}}"),
    (RACE, "beam_trace", FORWARD_BEAM, "__syncthreads();", ""),
    (OVERFLOW, "beam", BEAM, "? 1 : count)) return", "? 1 : count + 1)) return"),
    (
        RACE,
        "tree",
        TREE,
        "list[depth] = step.job, place_of[step.job] = depth;\n        }\n        __syncwarp();",
        "list[depth] = step.job, place_of[step.job] = depth;}",
    ),
    (RACE, "meet", WIDE_CHAINS, "__syncthreads();", ""),
    (OVERFLOW, "evaluate", THREADS, "row >= batch) continue", "row > batch) continue"),
    (OVERFLOW, "evaluate", THREADS, "at < quads ? at", "at <= quads ? at"),
    (OVERFLOW, "moves", MOVES, "own[has_targets ? source : 0]", "own[source + 2]"),
]


def name_of(fault):
    return f"{fault[-4]}: {' '.join(fault[-2].split())[:40]}"


def test_every_kernel_has_a_planted_logic_fault():
    assert {fault[0] for fault in LOGIC_FAULTS} == {path.stem for path in (samples.ROOT / "kernels").glob("*.cu")}


@pytest.mark.parametrize("catcher", dict.fromkeys(fault[1] for fault in LOGIC_FAULTS))
def test_the_checks_pass_without_a_fault(emulate, catcher):
    gpu = emulate()
    catcher()
    assert gpu.launches


@pytest.mark.parametrize("fault", LOGIC_FAULTS, ids=name_of)
def test_a_logic_fault_gives_a_wrong_answer(emulate, fault):
    kernel, catcher, old, new = fault
    gpu = emulate()
    gpu.plant(kernel, old, new)
    with pytest.raises((AssertionError, InvalidRow, pytest.fail.Exception)) as caught:
        catcher()
    assert not isinstance(caught.value, KernelFault)
    assert gpu.launches[-1].name in (
        kernel,
        "meet",
        "evaluate_warps",
        "beam_choose",
        "beam_trace",
        "moved",
        "insertions",
        "reinsert",
        "tree",
    )


@pytest.mark.parametrize("fault", MEMORY_FAULTS, ids=name_of)
def test_a_sanitizer_reports_a_memory_fault(emulate, fault):
    (sanitizer, report), kernel, catcher, old, new = fault
    emulate(sanitizer).plant(kernel, old, new)
    with pytest.raises(KernelFault, match=report):
        catcher()
