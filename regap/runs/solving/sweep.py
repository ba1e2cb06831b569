"""One pattern, and a result for each ε and step rule."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from regap.errors import InputError
from regap.feasibility.log import Observer
from regap.limits import MAX_RUNS, MAX_SWEEP
from regap.result import Result
from regap.runs.plan import Plan, make_plans
from regap.runs.solving.many import solve_all
from regap.settings import Method, Settings, values
from regap.settings.declaration import OptionGroup, option

Value = str | float


def _list_of(name: str, also: str = "") -> values.Parser:
    """Make a parser for one or several values of a method's option, in a sequence or with commas.

    `also` names further forms in the message for a bad value.
    """
    item = Method.declared()[name].parse

    def parse(given: Any) -> tuple[Value, ...]:
        if isinstance(given, str):
            given = given.split(",")
        items = list(given) if np.iterable(given) else [given]
        try:
            # The option's own parser refuses an empty list as None. Expanding lazily stops a
            # huge list at the limit.
            spread = (item(each) for part in items or [None] for each in _expand_range(part))
            found = tuple(islice(spread, MAX_SWEEP + 1))
        except ValueError as error:
            raise ValueError(f"{error}, or several with commas{also}") from None
        if len(found) > MAX_SWEEP:
            raise ValueError(f"no more than a sweep's limit of {MAX_SWEEP:,} values")
        return found

    return parse


def _expand_range(part: Any) -> list[Any]:
    """Expand START:STOP:COUNT to its values, with both ends. Anything else is a single value.

    With a further :log the values have equal ratios. Both ends may be multiples, as in 1x:4x:3.
    """
    if not isinstance(part, str) or part.count(":") not in (2, 3):
        return [part]
    first, last, count, *spacing = (each.strip() for each in part.lower().split(":"))
    if spacing not in ([], ["log"]):
        raise ValueError("a range with nothing after its COUNT, or with :log")
    is_multiple = first.endswith(("x", "×"))
    if last.endswith(("x", "×")) != is_multiple:
        raise ValueError("a range with an x at both ends or at neither")
    if is_multiple:
        first = first[:-1]
        last = last[:-1]
    ends = values.any_number(first), values.any_number(last)
    if spacing and min(ends) <= 0:
        raise ValueError("a logarithmic range with both ends above 0")
    space = np.geomspace if spacing else np.linspace
    # Rounded, so that 0.1:0.5:5 holds the 0.3 that one would type.
    typed = [f"{each:.14g}" for each in space(*ends, values.whole(1, MAX_SWEEP)(count))]
    return [f"{each}x" if is_multiple else float(each) for each in typed]


# fmt: off


@dataclass(frozen=True, eq=False)
class Series(OptionGroup):
    """What the sweep varies"""

    epsilon: tuple[Value, ...] = option(
        ("auto",), _list_of("epsilon", ", or START:STOP:COUNT[:log]"), "LIST",
        "Values such as 2x,5x,auto, where 2x is twice the noise level; plain numbers; or a range "
        "with both ends, as START:STOP:COUNT or START:STOP:COUNT:log.")
    step: tuple[Value, ...] = option(
        ("extrapolated",), _list_of("step"), "LIST",
        "Step rules such as extrapolated,surface,exact,0.5. Each gets every epsilon.")
    paired: bool = option(
        False, values.flag, "", "Pair the two lists item by item, not each with each.")

    # fmt: on

    def entries(self) -> list[tuple[Value, Value]]:
        """List each entry's ε and step rule. Unless they are paired, ε varies fastest."""
        if not self.paired:
            count = len(self.epsilon) * len(self.step)
            if count > MAX_SWEEP:
                raise InputError(
                    f"--epsilon and --step give {count:,} entries, and a sweep's limit is "
                    f"{MAX_SWEEP:,}. Give fewer values."
                )
            return [(epsilon, step) for step in self.step for epsilon in self.epsilon]
        if len(self.epsilon) != len(self.step):
            raise InputError(
                f"--paired needs lists of one length, but --epsilon has {len(self.epsilon)} and "
                f"--step has {len(self.step)}. Give one step for each epsilon."
            )
        return list(zip(self.epsilon, self.step, strict=True))


def sweep(
    intensity: Any,
    settings: Settings,
    epsilons: Value | Sequence[Value] | None,
    steps: Value | Sequence[Value] | None = None,
    paired: bool = False,
    observer: Observer | None = None,
) -> list[Result]:
    """Solve a pattern for each ε and step rule, in the order of `Series.entries`.

    Failures and the observer are treated as in `solve_all`.
    """
    series = Series.pick({"epsilon": epsilons, "step": steps, "paired": paired})
    return solve_all(plan_series(intensity, settings, series), observer)


def plan_series(intensity: Any, settings: Settings, series: Series) -> list[Plan]:
    """Make, for each entry of the series, the plan that `reconstruct` would make."""
    entries = series.entries()
    runs = len(entries) * settings.method.starts
    if runs > MAX_RUNS:
        raise InputError(
            f"This sweep has {runs:,} runs, and the limit is {MAX_RUNS:,}. "
            "Give fewer values or fewer --starts."
        )
    method = settings.method
    methods = [dataclasses.replace(method, epsilon=each, step=step) for each, step in entries]
    return make_plans(intensity, settings, methods)
