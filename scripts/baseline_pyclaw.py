"""The impact of examples/cases/impact.toml in PyClaw, with Roe's waves and the MC limiter.

Usage: python baseline_pyclaw.py SPEED CELLS END
It prints the seconds taken after the imports, and then each cell's strain.
"""

import sys
import time

import numpy as np
from clawpack import pyclaw

speed, cells, end = float(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])


def waves(left: np.ndarray, right: np.ndarray, *_: object) -> tuple:
    """The state is the strain and the velocity."""
    roots = np.sqrt(1 - left[0] ** 2), np.sqrt(1 - right[0] ** 2)
    jump, push = right - left
    with np.errstate(all="ignore"):
        secant = (right[0] / roots[1] - left[0] / roots[0]) / jump
    c = np.sqrt(np.where(abs(jump) > 1e-9, secant, roots[0] ** -3))
    sizes = np.array([jump + push / c, jump - push / c]) / 2
    parts, speeds = np.array([sizes, sizes * [c, -c]]), np.array([-c, c])
    return parts, speeds, -c * parts[:, 0], c * parts[:, 1]


def pulled_end(state: object, dim: object, t: float, q: np.ndarray, _: object, ghosts: int) -> None:
    q[:, -ghosts:] = q[:, -ghosts - 1 : -2 * ghosts - 1 : -1] * [[1], [-1]] + [[0], [2 * speed]]


began = time.perf_counter()
solver = pyclaw.ClawSolver1D(waves)
solver.kernel_language, solver.num_waves, solver.num_eqn = "Python", 2, 2
solver.limiters, solver.dt_initial = pyclaw.limiters.tvd.MC, 0.01 / cells
solver.bc_lower[0], solver.bc_upper[0] = pyclaw.BC.wall, pyclaw.BC.custom
solver.user_bc_upper = pulled_end
domain = pyclaw.Domain(pyclaw.Dimension(0.0, 1.0, cells))
solution = pyclaw.Solution(pyclaw.State(domain, 2), domain)
solution.q[:] = 0.0
solver.evolve_to_time(solution, end)
print(time.perf_counter() - began, *solution.q[0])
