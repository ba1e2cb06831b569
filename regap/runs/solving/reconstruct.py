"""One pattern, one result."""

from regap.feasibility.log import Observer
from regap.progress import Watcher
from regap.result import Result
from regap.runs.plan import Plan
from regap.runs.resources import share_cores
from regap.runs.solving.solve import solve


def reconstruct(
    plan: Plan, observer: Observer | None = None, watcher: Watcher | None = None
) -> Result:
    """Solve a plan, with all its starts, and give its result.

    The observer hears iterations if the plan `runs_here`, and otherwise how many starts have ended.
    """
    if runs_here(plan):
        return solve(plan, share_cores(plan.settings.resources).threads, observer, watcher)
    # This loads the executors, which a single run does without.
    from regap.runs.solving.many import solve_all

    return solve_all([plan], observer, watcher)[0]


def runs_here(plan: Plan) -> bool:
    """Tell whether the plan is a single run in this process."""
    return plan.method.starts == 1 and plan.settings.resources.scheduler is None
