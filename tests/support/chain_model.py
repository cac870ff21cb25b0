"""Chains as kernels/greedy.cu, anneal.cu and meet.cu should run them, in plain Python: every neighbour is written out
and scored by the reference. It shares only the rules with them: the random numbers, the shares and the ties."""

import math

import numpy as np

from gpuflow import backends
from gpuflow.backends.plain.anneal import exchanged, heat_of

WORD = 2**32


def scrambled(bits):
    bits %= WORD
    bits = (bits ^ bits >> 16) * 0x85EBCA6B % WORD
    bits = (bits ^ bits >> 13) * 0xC2B2AE35 % WORD
    return bits ^ bits >> 16


def inserted(order, source, target):
    rest = order[:source] + order[source + 1 :]
    return [*rest[:target], order[source], *rest[target:]]


class Chain:
    def __init__(self, problem, greedy, scan, random):
        self._reference, self._greedy, self._scan = backends.create("numpy", problem), greedy, scan
        self._random, self._share, self.iterations = random, 0, 0
        self.events = set()  # what has happened, so that a test can tell that it reached every branch

    def restart(self, order):
        self.current, self.best, self._steps = list(order), list(order), None

    def score(self, order):
        return self._scores([order])[0]

    def step(self, temperature):
        """One scan. `trial` is then the order in progress."""
        self._temperature, self._steps = temperature, self._steps or self._search_forever()
        next(self._steps)

    def _search_forever(self):
        while True:
            self.trial, waiting = list(self.current), []
            for _ in range(self._greedy.removals):
                waiting.append(self.trial.pop(self._draw() % len(self.trial)))
            if self._greedy.partial_search:
                yield from self._search()
                yield
            while waiting:
                self._put_back(waiting.pop())
                yield
            yield from self._search()
            self._judge()
            yield

    def _put_back(self, job):
        self._shares_to_scan()
        end, salt, order = len(self.trial), self._draw() | 1, [*self.trial, job]
        self.trial = inserted(order, *self._best_of(order, [[(end, at) for at in range(end + 1)]], salt))

    def _search(self):
        failures = 0
        while True:
            (shares, count), salt, before = self._shares_to_scan(), self._draw() | 1, self.score(self.trial)
            stretches = self._windows() + 1 if self._scan.tails else 1
            for scanned in range(1 if self._scan.ends_at_first_gain else stretches, stretches + 1):
                groups = [group for share in shares for group in self._groups_of(share, salt, scanned) if group]
                moved = inserted(self.trial, *self._best_of(self.trial, groups, salt)) if groups else self.trial
                if (change := np.sign(self.score(moved) - before)) < 0:
                    self.events.add("ended early" if scanned < stretches else "gain")
                    break
            self.events.add(("gain", "sideways", "no move")[int(change) + 1])
            self.trial = moved if change <= 0 else self.trial
            self._share, failures = shares.stop, 0 if change < 0 else failures + len(shares)
            if failures >= count:
                return
            yield

    def _judge(self):
        worse_by = self.score(self.trial) - self.score(self.current)
        accepted = worse_by <= -self._temperature * math.log(((self._draw() >> 8) + 1) / 2**24)
        self.events.add("rejected" if not accepted else "accepted though worse" if worse_by > 0 else "accepted")
        self.current = self.trial if accepted else self.current
        self.best = min(self.best, self.trial, key=self.score)
        self.iterations += 1

    def _shares_to_scan(self):
        """The next shares of the neighbourhood, and how many there are in all."""
        scan = self._scan
        count = math.ceil(self._windows() / (1 + scan.packed)) if scan.tails else len(self.trial)
        self._share = self._share if self._share < count else 0
        return range(self._share, min(count, self._share + (scan.warps if scan.tails else 1))), count

    def _windows(self):
        return max(1, math.ceil((len(self.trial) - 1) / 32))

    def _groups_of(self, share, salt, stretches):
        """The moves in a share's first stretches. With tails, a group is one source's to one side, ranked for ties."""
        last = len(self.trial) - 1
        if not self._scan.tails:
            return [[(share, target) for target in range(last + 1) if target != share]]
        partner, groups = self._windows() - 1 - share, []
        left = stretches - (self._windows() - share)  # for the second sweep
        sweeps = [(0, share, stretches), (1, partner, left)]
        if self._scan.packed:
            sweeps = [(side, *sweep[1:]) for sweep in sweeps[: 1 + (partner != share)] for side in (0, 1)]
        for mirrored, window, own in sweeps:
            for source in range(32 * window, 32 * window + 32):
                flips, farthest = scrambled(salt + source) % 2**16, min(last, 32 * (window + own))
                targets = sorted(range(source + 1, farthest + 1), key=lambda target: target ^ flips)
                groups.append([(last - source, last - at) if mirrored else (source, at) for at in targets])
        return [Ranked(group) for group in groups]

    def _best_of(self, order, groups, salt):
        scores = iter(self._scores([inserted(order, *move) for group in groups for move in group]))
        offers = []
        for group in groups:
            scored = [(next(scores), move) for move in group]
            offers += [min(scored, key=lambda offer: offer[0])] if isinstance(group, Ranked) else scored
        return min((score, scrambled(move[0] * 0x9E3779B1 + move[1] + salt), move) for score, move in offers)[2]

    def _scores(self, orders):
        return self._reference.scores(np.array(orders, np.int32))[:, 0].tolist()

    def _draw(self):
        self._random = (self._random + 0x9E3779B9) % WORD
        return scrambled(self._random)


class Ranked(list):
    """Moves of which only the first of the best is offered."""


class Annealer:
    def __init__(self, problem, order, shapes, random):
        self._reference, self._shapes, self._random = backends.create("numpy", problem), shapes, random
        self.order, self.best, self.worsened = order, order, False

    def launch(self, tau, steps):
        heat, threads = heat_of(self._reference, self.order), np.arange(128)
        for _ in range(steps):
            self._random = (self._random + 0x9E3779B9) % WORD
            salt = scrambled(self._random)
            place, drawn = np.divmod(np.repeat([scrambled(salt + warp) for warp in range(4)], 32), len(self._shapes))
            firsts = (place + threads % 32) % (len(self.order) + 1 - self._shapes[drawn].sum(axis=1))
            uniforms = np.array([(scrambled(~salt + thread) >> 8) + 1 for thread in range(128)]) / 2**24
            trials = exchanged(self.order, firsts, self._shapes[drawn])
            *scores, own, best = self._reference.scores(np.vstack([trials, self.order, self.best]))[:, 0]
            for thread in np.flatnonzero(scores <= own - tau * heat[firsts] * np.log(uniforms))[:1]:
                self.order, self.worsened = trials[thread], self.worsened or scores[thread] > own
                self.best = self.order if scores[thread] < best else self.best


def leader_after_meeting(chains, leader):
    return min([*(chain.best for chain in chains), leader], key=chains[0].score)


def regroup(chains, leader):
    ranked = sorted(chains, key=lambda chain: chain.score(chain.best))
    leads = ranked[0].score(ranked[0].best) == ranked[0].score(leader)
    for chain in ranked[max(len(chains) // 2, leads) :]:
        chain.restart(leader)
