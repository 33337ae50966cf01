"""Hand out what a study still lacks, and checkpoint each result. How the work is cut up changes no row."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass

from bips import SolverError
from runners.cluster.pool import Lost, Pool
from runners.cluster.progress import Progress
from runners.scenario.world import World
from runners.study.identity import clairvoyants, leaders
from runners.study.store import Store
from runners.study.tasks import Failure, Row, Stretch, run_clairvoyant, run_seeds

CHECKPOINT_SECONDS = 2.0
_PROSUMERS_A_TASK = 500  # Bounds a task's seeds, and a clairvoyant task's days.


@dataclass(frozen=True)
class _Batch:
    variant: int
    done: int
    seeds: tuple[int, ...]


class Driver:
    def __init__(self, worlds: Sequence[World], store: Store) -> None:
        self.worlds, self.store, self.leaders = worlds, store, leaders(worlds)
        self.days, seeds = worlds[0].scenario.days, range(worlds[0].scenario.seeds)
        self.failures: dict[tuple[int, int], Failure] = {}
        self._ready: dict[tuple[int, int], list[int]] = defaultdict(list)  # (days done, variant) -> seeds
        self._following: dict[tuple[int, int], list[int]] = defaultdict(list)  # (leader, seed) -> variants
        self._suspects: set[tuple[int, int]] = set()  # Runs that were in a task whose worker kept dying.

        wanted = {
            (shared[world.changed_by(day)], day)
            for world, shared in zip(worlds, clairvoyants(worlds), strict=True)
            for day in range(1, self.days + 1)
        }
        self._clairvoyant: deque[tuple[int, list[tuple[int, Row | None]]]] = deque()
        for variant in range(len(worlds)):
            known, size = store.clairvoyant(variant), self._size(variant)
            days = [day for day in range(1, self.days + 1) if (variant, day) in wanted]
            # Earlier releases stored the clairvoyant without the optimum.
            missing = [(day, known.get(day)) for day in days if "optimal_status" not in known.get(day, {})]
            self._clairvoyant += [(variant, missing[at : at + size]) for at in range(0, len(missing), size)]
        self.total = len(wanted) + len(worlds) * len(seeds) * self.days
        done = store.days_done()
        self._lacking = {(v, day) for v, days in self._clairvoyant for day, stored in days if stored is None}
        self.done = len(wanted) - len(self._lacking) + sum(done.values())
        self.tasks = len(self._clairvoyant) + len(worlds) * len(seeds) - sum(day == self.days for day in done.values())

        for variant, leader in enumerate(self.leaders):
            for seed in seeds:
                if leader != variant and (variant, seed) not in done:
                    self._following[leader, seed].append(variant)
                else:
                    self._queue(variant, seed, done.get((variant, seed), 0))
        for leader, seed in list(self._following):
            if done.get((leader, seed), 0) >= (self._fork(leader) or 0):
                self._release(leader, seed)

    def _size(self, variant: int) -> int:
        return max(1, _PROSUMERS_A_TASK // max(25, self.worlds[variant].scenario.prosumers))

    def _fork(self, variant: int) -> int | None:
        """The last day that other variants share with this one."""
        day = self.worlds[variant].scenario.change.day
        return min(day - 1, self.days) if day and self.leaders.count(variant) > 1 else None

    def _queue(self, variant: int, seed: int, done: int) -> None:
        if done < self.days:
            self._ready[done, variant].append(seed)

    def _release(self, leader: int, seed: int) -> None:
        """Start the variants that waited for this run: from its fork where that is exact, and else from day 1."""
        fork = self.store.fork_day(leader, seed) or 0
        alarmed = any(row["alarms"] for row in self.store.rows(leader, seed)[:fork])
        for variant in self._following.pop((leader, seed), []):
            same_rule = self.worlds[variant].scenario.detection == self.worlds[leader].scenario.detection
            inherited = fork if same_rule or not alarmed else 0
            if inherited:
                self.store.inherit(leader, variant, seed)
            self.done += inherited
            self._queue(variant, seed, inherited)

    def run(self, pool: Pool, progress: Progress) -> None:
        progress(self.done, self.total)
        runs = sum(map(len, self._ready.values()))
        while self._ready or self._clairvoyant or len(pool):
            share = math.ceil(runs / pool.workers) or 1  # A cluster may grow.
            while len(pool) < pool.workers and (self._ready or self._clairvoyant):
                self._submit(pool, share)
            tag, result = pool.take()
            if isinstance(tag, _Batch):
                self._take_seeds(tag, result)
            else:
                self._take_clairvoyant(tag, result)
            progress(self.done, self.total)

    def _submit(self, pool: Pool, share: int) -> None:
        """Seeds first, the least advanced ahead: they are the long chains, and clairvoyant days fill the gaps."""
        if not self._ready:
            variant, missing = self._clairvoyant.popleft()
            pool.submit(variant, run_clairvoyant, variant, missing)
            return
        done, variant = key = min(self._ready)
        waiting = self._ready.pop(key)
        suspect = any((variant, seed) in self._suspects for seed in waiting)
        count = 1 if suspect else min(share, self._size(variant))
        if waiting[count:]:
            self._ready[key] = waiting[count:]
        fork = self._fork(variant) or 0
        days = range(done + 1, (fork if done < fork else self.days) + 1)
        states = {seed: self.store.state(variant, seed) for seed in waiting[:count]}
        seconds = 0 if suspect else CHECKPOINT_SECONDS
        pool.submit(_Batch(variant, done, tuple(states)), run_seeds, variant, states, days, seconds)

    def _take_clairvoyant(self, variant: int, result: list[Row] | Lost) -> None:
        if isinstance(result, Lost):
            raise SolverError(f"the clairvoyant's days could not be computed: {result.cause}")
        self.store.save_clairvoyant(variant, result)
        self.done += sum((variant, row["day"]) in self._lacking for row in result)

    def _take_seeds(self, batch: _Batch, result: list[Stretch] | Lost) -> None:
        variant, fork = batch.variant, self._fork(batch.variant)
        if isinstance(result, Lost):
            # Go on one seed and one day at a time, to learn which it is that kills workers.
            culprit = (variant, batch.seeds[0]) in self._suspects
            self._suspects |= {(variant, seed) for seed in batch.seeds}
            cause, day = result.cause, batch.done + 1
            result = [Stretch(seed, failure=Failure(day, cause) if culprit else None) for seed in batch.seeds]
        self.store.save(variant, result, fork)
        for stretch in result:
            done = batch.done + len(stretch.rows)
            self.done += len(stretch.rows)
            if stretch.failure is None:
                self._queue(variant, stretch.seed, done)
            else:
                self.failures[variant, stretch.seed] = stretch.failure
            if (variant, stretch.seed) in self._following and (stretch.failure or done == fork):
                self._release(variant, stretch.seed)
