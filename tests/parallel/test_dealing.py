"""The dealer against simulated ranks and a simulated clock."""

import heapq

import numpy as np
import pytest

from gwrm_hpc.parallel.dealing import Dealer, Report, task_seconds
from gwrm_hpc.parallel.stopping import StopRequest


def simulate(costs, ranks):
    """The share of the time that the ranks were busy, and each task that was done."""
    dealer = Dealer([range(len(costs))], ranks, StopRequest())
    running, tasks, now = [], [], 0.0
    while True:
        while len(running) < ranks and (task := dealer.take()):
            spent = np.cumsum(costs[task.start : task.stop])
            done = min(len(task), np.searchsorted(spent, 2 * task_seconds(ranks)) + 1)
            report = Report(task[:done], task[done:], spent[done - 1], None)
            heapq.heappush(running, (now + report.seconds, task.start, report))
        if not running:
            return costs.sum() / (ranks * now), tasks
        now, _, report = heapq.heappop(running)
        dealer.settle(report)
        tasks.append(report.done)


@pytest.mark.parametrize(
    "costs",
    [
        np.repeat([0.002, 0.02], 500),
        np.repeat([0.02, 0.002], 500),
        np.repeat([0.002, 0.02, 0.002], [1500, 100, 500]),
        np.tile([1.0, 10.0], 20),
        np.geomspace(0.5, 5, 30),
    ],
    ids=["dearer", "cheaper", "spike", "alternating", "long"],
)
def test_two_ranks_stay_busy_when_cost_varies_tenfold(costs):
    busy, tasks = simulate(costs, 2)
    assert sorted(block for task in tasks for block in task) == list(range(len(costs)))
    assert busy > 0.9


def test_cheap_blocks_are_dealt_in_few_tasks():
    _, tasks = simulate(np.full(100_000, 0.002), 8)
    assert len(tasks) < 2000


def test_past_the_deadline_only_the_first_task_is_dealt():
    dealer = Dealer([range(10)], 1, StopRequest(), deadline=0.0)
    task = dealer.take()
    dealer.settle(Report(task, range(0), 1.0, None))
    assert (task, dealer.take(), dealer.stop) == (range(1), None, "the wall time")
