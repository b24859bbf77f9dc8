"""The smallest real kernel: a system's slopes at many points, by both of the model's routes."""

import numpy as np

from gwrm_hpc.jit import host
from gwrm_hpc.jit.kernel import Kernel
from gwrm_hpc.jit.language import Frame, Grid, Lanes, Row, device, shaped
from gwrm_hpc.jit.model import Sizes, prepare_node, rhs, slopes_of
from gwrm_hpc.jit.recipe import Recipe


class Point(Frame):
    t: Lanes
    p: Row = shaped(Sizes.parameters)
    times: Row = shaped(1)
    nodes: Grid = shaped(1, Sizes.node)
    together: Row = shaped(Sizes.variables)
    in_turn: Grid = shaped(Sizes.variables, 1)


@device
def evaluate(s: Point) -> int:
    rhs(s.t, s.nodes[0], s.p, s.together)
    s.times[0] = s.t
    prepare_node(s.t, s.p, s.nodes[0])
    for i in range(Sizes.variables):
        slopes_of(i, 1, s.times, s.nodes, s.p, s.in_turn[i])
    return 0


def recipe(system):
    return Recipe(evaluate, (Point,), {}, (), system, host.vector_width())


def slopes(system, y, t=0.0, p=0.0):
    """(2 routes, equations, points), for `y` of shape (the first few variables, points)."""
    kernel, count = Kernel(recipe(system)), y.shape[1]
    t, p = np.broadcast_to(t, count), np.broadcast_to(p, (system.parameters, count))
    point, results = kernel.memory(Point), np.empty((2, system.size, count))
    for first in range(0, count, kernel.width):
        lanes = np.minimum(np.arange(first, first + kernel.width), count - 1)
        point["t"], point["p"], point["nodes"][0, : len(y)] = t[lanes], p[:, lanes], y[:, lanes]
        kernel(point)
        results[:, :, lanes] = point["together"], point["in_turn"][:, 0]
    return results
