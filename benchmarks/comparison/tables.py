"""The benchmark's figures, as Markdown tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import geometric_mean, median

from benchmarks.comparison.cache import outcomes
from benchmarks.comparison.ours import FALSE_GAIN
from benchmarks.comparison.problem import Problem
from benchmarks.comparison.solvers import ABLATION_VARIABLES, ABLATIONS, ADAPTIVE, IN_FOURS, PEERS, Solver

Sets = dict[str, list[Problem]]
WALLED = ("B1", "B2", "B3", "R1", "R2", "R3", "R4", "Cosine", "Cliff", "Ball wall", "Wedge")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])


def cost(solver: Solver, problem: Problem, measure: str = "evaluations") -> float:
    """The median over seeds. A miss counts double. A run that was cut counts as solved at that moment."""
    return median(getattr(o, measure) * (1 + (o.ending == "missed")) for o in outcomes(solver, problem))


def typical(solver: Solver, problems: list[Problem], measure: str = "evaluations") -> float:
    return geometric_mean(cost(solver, problem, measure) for problem in problems)


def endings(solver: Solver, problems: list[Problem]) -> Counter[str]:
    return Counter(o.ending for problem in problems for o in outcomes(solver, problem))


def solved(solver: Solver, problems: list[Problem]) -> str:
    count = endings(solver, problems)
    return f"{count['solved']} of {count.total()}" + (f", {count['cut']} cut" if count["cut"] else "")


def ours(sets: Sets) -> str:
    """Needs no run of a peer."""
    entries = [(name, ADAPTIVE) for name in sets] + [("smooth", IN_FOURS)]
    rows = [
        [name, solver.name, solved(solver, sets[name])]
        + [f"{typical(solver, sets[name], measure):,.0f}" for measure in ("evaluations", "rounds")]
        for name, solver in entries
    ]
    return table(["set", "solver", "runs solved", "evaluations", "rounds"], rows)


def summary(problems: list[Problem]) -> str:
    rows = []
    for solver in (ADAPTIVE, *PEERS):
        least, most = ("≥ ", "≤ ") if endings(solver, problems)["cut"] else ("", "")
        row = [solver.name, solved(solver, problems)]
        for measure in ("evaluations", "rounds"):
            theirs = typical(solver, problems, measure)
            row += [f"{least}{theirs:,.0f}", f"{most}{typical(ADAPTIVE, problems, measure) / theirs:.2f}"]
        rows.append(row)
    return table(
        ["solver", "runs solved", "evaluations", "adaptive ÷ this", "rounds", "adaptive ÷ this"], rows
    )


def losses(sets: Sets) -> str:
    """Problems on which a peer that solved most of its runs took fewer evaluations."""
    rows = []
    for problem in (problem for problems in sets.values() for problem in problems):
        able = [s for s in PEERS if endings(s, [problem])["solved"] > len(outcomes(s, problem)) / 2]
        best = min(able, key=lambda solver: cost(solver, problem), default=ADAPTIVE)
        if (ratio := cost(ADAPTIVE, problem) / cost(best, problem)) > 1:
            costs = [f"{cost(s, problem):,.0f} / {cost(s, problem, 'rounds'):,.0f}" for s in (ADAPTIVE, best)]
            rows.append([problem.name, problem.n, costs[0], best.name, costs[1], f"{ratio:.2f}"])
    rows.sort(key=lambda row: -float(str(row[-1])))
    return table(["problem", "n", "adaptive: evaluations / rounds", "best peer", "its", "ratio"], rows)


def misses(sets: Sets) -> str:
    rows = [
        [problem.name, *(solved(solver, [problem]) for solver in (ADAPTIVE, *PEERS[:3]))]
        for problems in sets.values()
        for problem in problems
        if endings(ADAPTIVE, [problem])["missed"]
    ]
    return table(["problem", *(solver.name for solver in (ADAPTIVE, *PEERS[:3]))], rows)


def stops(sets: Sets) -> str:
    """How the adaptive runs first stopped, and whether any `converged`, first or later, was false."""
    rows = []
    for name, problems in sets.items():
        runs = [o for problem in problems for o in outcomes(ADAPTIVE, problem)]
        reasons = Counter(o.stops[0][0] for o in runs)
        false = sum(gain >= FALSE_GAIN for o in runs for _, _, gain in o.stops)
        delay = median(o.stops[-1][1] / o.evaluations for o in runs if o.ending == "solved")
        rows.append([name, ", ".join(f"{n} `{r}`" for r, n in reasons.most_common()), false, f"{delay:.1f}"])
    return table(["set", "first stop", "false `converged`", "evaluations to the stop ÷ to the target"], rows)


def ablation(sets: Sets) -> str:
    """Evaluations as a multiple of the whole method's, on the same seeds."""
    small = [p for name in ("paper", "hard") for p in sets[name] if p.n <= ABLATION_VARIABLES]
    walled = [p for p in small if p.name.startswith(WALLED)]
    groups = {
        "all": small,
        "jumps and walls": walled,
        "others": [p for p in small if not p.name.startswith(WALLED)],
    }
    rows = []
    for variant in ABLATIONS:
        whole = ADAPTIVE._replace(seeds=variant.seeds)
        ratios = [f"{typical(variant, group) / typical(whole, group):.2f}" for group in groups.values()]
        rows.append([variant.name, *ratios, solved(variant, small), solved(whole, small)])
    header = [f"{name} ({len(group)})" for name, group in groups.items()]
    return table(["variant", *header, "runs solved", "by the whole method"], rows)
