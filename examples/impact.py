"""A whole problem: the end of a bar is pulled, and a shock runs into it."""

import strainwave as sw

bar = sw.Case(
    mesh=sw.Interval(0, 1, cells=400),
    material=sw.StrainLimiting(beta=1.0),
    boundary={"left": sw.Displacement(0), "right": sw.Velocity(1.0)},
    time=sw.Time(end=0.4),
)
for state in sw.simulate(bar):
    if state.step % 100 == 0:
        print(f"t = {state.t:.3f}, largest strain {state.max_strain:.3f}")
