"""Follow every way through a function's `if` statements, and join the results with `where`."""

from __future__ import annotations

from collections.abc import Callable

from gwrm_hpc.models import limits
from gwrm_hpc.models.expression import Expr
from gwrm_hpc.models.operations import apply
from gwrm_hpc.models.tracing.symbol import DECIDE, Untraceable

_OPPOSITES = {"lt": "le", "le": "lt"}


def explore(run: Callable[[], list[Expr]]) -> list[Expr]:
    """Call `run` once for each path. It must be repeatable, and always give as many results."""
    forks = 0

    def follow(given: dict[Expr, bool]) -> list[Expr]:
        answers = dict(given)
        met: list[Expr] = []

        def decide(condition: Expr) -> bool:
            nonlocal forks
            if condition.op in _OPPOSITES:  # `if t < 1 ... elif t >= 1` has two paths, not three
                opposite = Expr(_OPPOSITES[condition.op], *reversed(condition.args))
                if opposite in answers:
                    return not answers[opposite]
            if condition not in answers:
                forks += 1
                if forks >= limits.BRANCHES:
                    raise Untraceable(
                        f"conditions on t, y or parameters make over {limits.BRANCHES} paths; "
                        "write np.where(condition, a, b), and give loops a fixed length"
                    )
                answers[condition] = True
                met.append(condition)
            return answers[condition]

        token = DECIDE.set(decide)
        try:
            results = run()
        finally:
            DECIDE.reset(token)
        for condition in reversed(met):
            del answers[condition]
            otherwise = follow(answers | {condition: False})
            results = [apply("where", condition, *p) for p in zip(results, otherwise, strict=True)]
        return results

    return follow({})
