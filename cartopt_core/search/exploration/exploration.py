"""The exploration: several searches that go on side by side, and share each batch.

Descents find minima and give labels their trials. In a global study, probes find starts for them, populations
follow the trend beneath many small basins, and lines search each variable alone.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack
from cartopt_core.methods.protocol import Context, Method
from cartopt_core.methods.result_table import Indices, ResultTable
from cartopt_core.problem.points import Array, key
from cartopt_core.problem.settings import Settings
from cartopt_core.search.exploration import starts
from cartopt_core.search.exploration.archive import USED, Archive, at_positions
from cartopt_core.search.exploration.asked import ASKED, LABELS, LINES, POPULATION, PROBE, START_TEST, Asked
from cartopt_core.search.exploration.cube import Cube
from cartopt_core.search.exploration.descent import Descent
from cartopt_core.search.exploration.descents import Descents
from cartopt_core.search.exploration.lines import LAYOUT as LINES_LAYOUT
from cartopt_core.search.exploration.lines import Lines
from cartopt_core.search.exploration.minima import SAME
from cartopt_core.search.exploration.populations import Populations
from cartopt_core.search.exploration.progress import Progress
from cartopt_core.search.exploration.shares import Claim, share_out
from cartopt_core.search.exploration.standing import Standing
from cartopt_core.search.exploration.tuning import TUNING, Tuning
from cartopt_core.study.findings import Findings
from cartopt_core.study.results import Recall, Result

TYPICAL = 30  # first values, from which the spread is measured
MUCH = 1e-3  # a gain, as a share of the spread
NEAR = (0.02, 0.5)  # first radii within which the best descent gets other searches' results, and unasked ones
OLDEST = 30  # turns, and 10 more for each point that is out: then a result is no longer awaited


class Exploration:
    def __init__(self, settings: Settings, tuning: Tuning = TUNING) -> None:
        self.settings, self.tuning, self.is_global = settings, tuning, settings.scope == "global"
        none, self.cube = at_positions([], settings), Cube(settings.search_space)
        self.size = self.cube.n + 2
        self.archive = Archive(self.cube, none)
        self.progress = Progress(none)  # of the whole study
        self.typical: Array = np.empty(0)
        self.descents = Descents(settings, self.archive, tuning)
        self.populations = Populations(self.archive, tuning)
        self.lines: Lines | None = None
        self.asked = self._asked(PROBE, none.points)
        self.clocks: dict[str, float] = {}
        self.winner = ""  # the search that made the last gain
        self.has_begun = self.is_polishing = False
        self._arrived: Sequence[Result] = ()  # in this turn

    # In every phase

    def take_in(self, results: Sequence[Result]) -> None:
        table, self._arrived = at_positions(results, self.settings), results
        if not len(table):
            return
        self.archive.add(table)
        self.progress.add(table[table.ids.argsort()], 1)
        self.typical = np.append(self.typical, table.values[table.values < math.inf])[:TYPICAL]
        if self.progress.seen == len(table) and self.is_global:
            self.descents.minima.add_clusters(table, self.tuning.kept_gain * self._spread)
            self.archive.mark(self.descents.minima.found.ids, USED)
        if not self.has_begun:
            self.progress.note_gain(self.tuning.first_gain * self._spread)

    @property
    def is_due(self) -> bool:
        """Whether the first run has reached gains that matter less than another basin or label may."""
        progress, size = self.progress, self.size
        is_slow = progress.idle >= size and progress.seen >= 3 * size
        return not self.has_begun and (is_slow or progress.seen >= self.tuning.most_first * size)

    @property
    def has_labels_to_try(self) -> bool:
        return len(self.progress.top) > 0 and self.descents.labels.are_due(self.progress.x)

    @property
    def minima(self) -> tuple[int, ...]:
        return (
            self.descents.minima.ids(self.progress.top) if self.is_global and len(self.progress.top) else ()
        )

    def findings(self, context: Context) -> Findings | None:
        """Those of the descent that is at the best result, if it has any."""
        descent = self.descents.best
        if descent and self.cube.distances(descent.x[None], self.progress.top.points).min() < SAME:
            return descent.findings(context)
        return None

    @property
    def _spread(self) -> float:
        """A penalty that many results share counts once."""
        if not len(self.typical):
            return 0.0
        values = np.unique(self.typical)
        return abs(float(values[len(values) // 2]) - min(self.progress.rank[1], float(values[0])))

    # In its own phase

    def begin(self, context: Context, method: Method | None, results: ResultTable) -> None:
        """`method` is the engine's, if a descent is to go on with its run. It has yet to see `results`."""
        if method and not self.has_begun:
            descent = Descent.going_on(self.settings, context.space, method, results)
            descent.progress.add(self.progress.top + self.archive.results, descent.size)
            self.descents.all.append(descent)
        self.has_begun, self._arrived = True, ()

    def end(self) -> ResultTable:
        """Returns the results that have the best labels."""
        for descent in self.descents:
            self.descents.labels.note(descent.progress.top[:1])
        self.descents.labels.finish(self.progress.x)
        self.descents.all, self.descents.led_from, self.asked = [], None, self.asked[:0]
        return self.archive.with_labels_of(self.progress.x)

    def step(self, context: Context, recall: Recall) -> Array | None:
        """The positions of the next batch, most urgent first. None when a local study's trials are over."""
        standing = self._standing(context)
        self._deliver(recall, standing)
        self._review(standing)
        if not self.is_global and not self.has_labels_to_try:
            return None
        tests = (
            self.descents.minima.tests(self.settings, recall, standing.least_gain) if self.is_global else None
        )
        batch = self._asked(PROBE, standing.best.points[:0] if tests is None else tests[: context.count])
        shares = share_out(
            self._claims(context, standing), self.clocks, context.count - len(batch), self.size
        )
        for name, count in shares.items():
            if count:
                batch += self._propose(name, context, standing, count)
        self.asked += batch
        return self._filled(batch.positions, context, recall)

    def draw(self, context: Context, count: int) -> Array:
        """Further positions, of the best descent that is under way and of probes. This changes nothing."""
        descent = min(self.descents, key=lambda descent: descent.progress.rank, default=self.descents.best)
        own = 0 if not descent or (self.is_global and descent.is_over) else count
        own = int(context.rng.binomial(own, 0.5)) if self.is_global else own
        X = self.archive.results.points[:0]
        if descent and own:
            X = descent.draw(descent.context(context, own, self.asked.by(descent.number).positions))
        return (
            np.vstack([X, starts.low_and_unvisited(self.archive, count - own, context.rng)])
            if own < count
            else X
        )

    def _standing(self, context: Context) -> Standing:
        tuning, left, out = self.tuning, context.remaining, len(context.pending)
        is_polishing = False
        if left is not None:
            budget = self.progress.seen + out + left
            least = max(tuning.polish_results * self.size, 3 * (context.count + out))
            is_polishing = left <= min(
                max(tuning.polish_share * budget, least), tuning.most_polish_share * budget
            )
        spread = self._spread
        least_gain = max(tuning.finest * spread, context.tolerance)
        return Standing(self.progress.top, spread, least_gain, context.tolerance, is_polishing)

    def _deliver(self, recall: Recall, standing: Standing) -> None:
        """Give each search the results of its points. One that no worker took is forgotten."""
        asked, keys = self.asked, [key(x) for x in self.asked.positions]
        known, with_outputs = recall(keys) if keys else {}, {result.id: result for result in self._arrived}
        found = [known.get(k) for k in keys]
        is_out = np.array([k in known and known[k] is None for k in keys], bool)
        self.asked = replace(asked, ages=asked.ages + 1)[is_out & (asked.ages < OLDEST + 10 * is_out.sum())]
        results = [with_outputs.get(result.id, result) for result in found if result]
        asked = asked[np.array([result is not None for result in found], bool)]

        answered = {result.id for result in results}
        others = [result for result in self._arrived if result.id not in answered]
        unasked = self._asked(PROBE, at_positions(others, self.settings).points)
        results, asked, self._arrived = results + others, asked + unasked, ()
        table = at_positions(results, self.settings)

        if gain := self.progress.note_gain(standing.least_gain):
            owner = next(iter(asked.owners[table.ids == standing.best.ids[0]]), PROBE)
            names = {POPULATION: "population", LINES: "lines"}
            self.winner = names.get(owner, "leader" if gain > MUCH * standing.spread else "")
        for descent in self.descents.all:
            is_own = asked.owners == descent.number
            is_given = is_own
            if descent is self.descents.best and not descent.is_over and len(table):
                distances = self.cube.distances(table.points, descent.x[None])[:, 0]
                reach = np.where(np.isin(table.ids, list(answered)), *NEAR)
                is_given = is_own | (distances < reach * self.descents.radius_of(descent))
            if len(rows := np.flatnonzero(is_given)):
                descent.learn(
                    [results[row] for row in rows], table[rows], np.where(is_own, asked.tags, -1)[rows]
                )
                self.archive.mark(descent.progress.top.ids, USED)
        if (rows := asked.owners == START_TEST).any():
            starts.read_tests(self.archive, table[rows], asked.tags[rows])
        self.descents.labels.note(table[asked.owners == LABELS])
        if self.lines and (rows := asked.owners == LINES).any():
            self.lines.learn(table[rows], asked.drawn[rows], asked.tags[rows])
        rows = (asked.owners == POPULATION) & (asked.tags == self.populations.opened)
        if self.populations.current and rows.any():
            self.populations.current.learn(self.cube, table[rows], asked.drawn[rows], self.tuning)

    def _review(self, standing: Standing) -> None:
        descents = self.descents
        descents.review(standing)
        if standing.is_polishing and not self.is_polishing:
            descents.wake()
        self.is_polishing = standing.is_polishing
        self.populations.review(standing, descents.minima.bar(self.tuning.kept))
        lines_lead = self.winner == "lines" and self.lines and not self.lines.is_over
        if standing.is_polishing or not (lines_lead or self.populations.leads(standing)):
            descents.follow_best(standing)

    # Sharing a batch

    def _width(self, context: Context) -> int:
        """The points that one descent may have out. With fewer, it learns more from each."""
        return max(self.size, (context.count + len(context.pending)) // (2 * self.tuning.most_descents))

    def _room(self, descent: Descent, width: int) -> int:
        return max(0, width - int((self.asked.owners == descent.number).sum()))

    def _claims(self, context: Context, standing: Standing) -> dict[str, Claim]:
        tuning, claims, plenty, width = self.tuning, dict[str, Claim](), context.count, self._width(context)
        is_winning = self.progress.idle < tuning.success_results * self.size + plenty + len(context.pending)
        if (leader := self.descents.leader(standing)) and not leader.is_over:
            factor = (
                tuning.success if standing.is_polishing else 1 / min(leader.slowness(tuning), tuning.slowest)
            )
            is_urgent = standing.is_polishing or (is_winning and self.winner == "leader")
            claims["leader"] = Claim(
                factor * tuning.leader_weight, self._room(leader, width * (1 + is_urgent))
            )
        has_trials = self.descents.labels.are_due(standing.x)
        claims["rivals"] = Claim(tuning.label_weight if has_trials else tuning.rival_weight, plenty)
        if self.is_global:
            claims["probes"] = Claim(tuning.probe_weight, plenty)
            left = context.remaining or 0
            has_lines = (
                not self.lines.is_over if self.lines else left >= tuning.least_for_lines * self.cube.n > 0
            )
            if has_lines and not has_trials and not standing.best.violations[0]:
                claims["lines"] = Claim(tuning.line_weight, max(self.size, 3 * self.cube.n))
            is_wanted = not (has_trials or standing.is_polishing) or self.populations.leads(standing)
            if is_wanted and self.populations.can_go_on(left):
                spent = self.progress.seen / (self.progress.seen + left)
                weight = tuning.population_weight * min(1, spent / tuning.population_rise) ** 2
                claims["population"] = Claim(max(weight, tuning.population_weight / 10), plenty)
        if is_winning and self.winner in claims:
            claims[self.winner] = claims[self.winner]._replace(
                weight=tuning.success * claims[self.winner].weight
            )
        return claims

    def _propose(self, name: str, context: Context, standing: Standing, count: int) -> Asked:
        leader, rng = self.descents.leader(standing), context.rng
        if name == "leader" and leader:
            return self._descend(leader, context, count)
        if name == "rivals":
            return self._rivals(context, standing, count)
        if name == "population":
            U = self.populations.propose(standing, count, rng)
            return Asked.of(POPULATION, self.cube.outward(U), U, np.full(count, self.populations.opened))
        if name == "lines":
            self.lines, out = self.lines or Lines.through(self.cube, standing.best, rng), self.asked.by(LINES)
            U, tags = self.lines.propose(self.cube, count, out.drawn, standing.least_gain, self.tuning)
            return Asked.of(LINES, self.cube.outward(U), U, tags) + self._probes(
                standing, count - len(U), rng
            )
        return self._probes(standing, count, rng)

    def _descend(self, descent: Descent, context: Context, count: int) -> Asked:
        is_own = self.asked.owners == descent.number
        self.asked.tags[is_own] = -1  # they no longer belong to its last batch
        X = descent.propose(descent.context(context, count, self.asked.positions[is_own]))
        return self._asked(descent.number, X, np.arange(len(X)))

    def _rivals(self, context: Context, standing: Standing, count: int) -> Asked:
        """The descents under way, the oldest first. Then first points of labels, then new descents."""
        descents, leader, width = self.descents, self.descents.leader(standing), self._width(context)
        planned = {d: 0 for d in descents if d is not leader}
        for descent in planned:
            planned[descent] = min(count - sum(planned.values()), self._room(descent, width))
        known = np.vstack([descents.labels_in_use(standing), self.asked.by(LABELS).positions])
        X = descents.labels.first_points(standing.x, known, count - sum(planned.values()), self.is_global)
        batch = self._asked(LABELS, X)
        while (left := count - len(batch) - sum(planned.values())) and len(
            planned
        ) < self.tuning.most_descents:
            is_turn_of_labels = (
                not self.is_global or descents.labels.are_due(standing.x) or descents.opened % 4
            )
            new = descents.open_trial(standing, context.space.radii) if is_turn_of_labels else None
            if self.is_global and not new:
                new = descents.open_elsewhere(context.rng) or descents.open_trial(
                    standing, context.space.radii
                )
            if not new:
                break
            planned[new] = min(left, width)
        if self.is_global:
            batch += self._probes(standing, left, context.rng)
        for turn in range(left if planned and not self.is_global else 0):
            planned[list(planned)[turn % len(planned)]] += 1
        for descent, size in planned.items():
            batch = self._descend(descent, context, size) + batch if size else batch
        return batch

    def _probes(self, standing: Standing, count: int, rng: np.random.Generator) -> Asked:
        if not count:
            return self.asked[:0]
        X, ids = starts.tests(
            self.archive, int(rng.binomial(count, self.tuning.test_share)), self.tuning, rng
        )
        near = int(rng.binomial(count - len(X), self.tuning.near_share))
        others = starts.near_the_best(self.cube, standing.x, self.descents.minima.found.points, near, rng)
        if far := count - len(X) - near:
            others = np.vstack([others, starts.low_and_unvisited(self.archive, far, rng)])
        return self._asked(START_TEST, X, ids) + self._asked(PROBE, others)

    def _filled(self, X: Array, context: Context, recall: Recall) -> Array:
        """The new ones of these points, and others in place of the rest. Failing any, those that are out."""
        new = dict[bytes, Array]()
        for attempt in range(3 if self.is_global else 2):
            keys = [key(x) for x in X]
            known = recall(keys) if keys else {}
            new |= {k: x for k, x in zip(keys, X, strict=True) if k not in known}
            if (missing := context.count - len(new)) <= 0:
                break
            U = context.rng.random((4 * missing + 50, self.cube.size))
            X = self.cube.outward(U) if attempt else self.draw(context, missing)
        return np.array(list(new.values())[: context.count]) if new else self.asked.positions

    def _asked(self, owner: int, X: Array, tags: Indices | None = None) -> Asked:
        return Asked.of(owner, X, self.cube.inward(X), tags)

    # Storing

    def snapshot(self) -> Plain:
        return {
            "archive": self.archive.snapshot(),
            "progress": self.progress.snapshot(),
            "typical": pack(self.typical),
            "descents": self.descents.snapshot(),
            "populations": self.populations.snapshot(),
            "lines": self.lines and LINES_LAYOUT.pack(self.lines),
            "asked": ASKED.pack(self.asked),
            "clocks": dict(self.clocks),
            "winner": self.winner,
            "stage": [self.has_begun, self.is_polishing],
        }

    def restore(self, snapshot: Plain) -> None:
        self.archive.restore(snapshot["archive"])
        self.descents.restore(snapshot["descents"])
        self.populations.restore(snapshot["populations"])
        self.progress, self.typical = (
            Progress.from_snapshot(snapshot["progress"]),
            unpack(snapshot["typical"]),
        )
        self.lines = snapshot["lines"] and LINES_LAYOUT.unpack(snapshot["lines"])
        self.asked, self.clocks = ASKED.unpack(snapshot["asked"]), dict(snapshot["clocks"])
        self.winner, (self.has_begun, self.is_polishing) = snapshot["winner"], snapshot["stage"]
