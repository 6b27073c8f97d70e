"""Problems whose exact answers are known for every entry of the table of features.

Each writes its files into a folder, and has the case in `data`. `expected` yields a column, its
exact values at the given times, and the size against which an error is judged.
"""

import numpy as np
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline

from combinations.block import Block
from combinations.material import (
    CONTRAST,
    DENSITY,
    DRAG,
    VISCOSITY,
    Point,
    fracture_table,
    material_table,
)

MODELS = {"cylinder": "axisymmetric", "tube": "axisymmetric"}
TENSOR_ENTRIES = {
    "xx": (0, 0),
    "yy": (1, 1),
    "zz": (2, 2),
    "xy": (0, 1),
    "xz": (0, 2),
    "yz": (1, 2),
}
PROBES = {"lower": 0.3, "upper": 0.8}


class Problem:
    end = 1.5

    def __init__(self, entry, folder, block, fibre):
        self.entry = entry
        self.ranks = entry.ranks
        self.block = block
        self.point = Point(entry, fibre)
        self.contrast = CONTRAST if entry.layers else 1.0
        self.drag = DRAG * entry.drag
        self.viscosity = VISCOSITY * entry.viscosity
        self.axes = [f"_{axis}" for axis in "xyz"[: entry.dim]] if entry.is_solid else [""]
        block.write(folder / "block.msh")
        probes = {name: block.point(height).tolist() for name, height in PROBES.items()}
        self.data = {
            "model": MODELS.get(entry.model, entry.model) if entry.is_solid else "scalar",
            "mesh": {"file": "block.msh", "degree": entry.degree},
            "material": material_table(entry, fibre, f"{block.height} > 0.5"),
            "output": {"plots": False, "frames": 2, "probes": probes},
        }
        if entry.has_inertia:
            self.data["time"] = {"end": self.end, "scheme": entry.scheme}
        else:
            self.data["analysis"] = entry.scheme
        if entry.scheme == "quasi-static":
            self.data["time"] = {"end": self.end}
        if entry.fixed_step:
            self.data.setdefault("time", {"end": self.end})["step"] = self.end / 200
        if entry.damage:
            self.data["fracture"] = fracture_table(entry)
        if entry.adapts:
            self.data["adapt"] = {"levels": 1, "strategy": "uniform"}

    def vector(self, entries):
        return list(entries) if self.entry.is_solid else entries[0]


class Patch(Problem):
    """A uniform stress that grows in time, in two layers, with a traction on the lid.

    The displacement is (1 - cos t) times a field that is linear in each layer. A body force
    balances its inertia and its drag.
    """

    def __init__(self, entry, folder):
        dim = entry.dim
        counts = [3] * (dim - 1) + [{1: 8, 2: 4, 3: 2}[entry.degree]]
        if dim == 3 and entry.degree > 1:
            counts[:2] = 2, 2
        # Oblique fibres would shear a body of revolution, where a uniform shear is not in balance.
        fibre = [0, 1] if entry.is_revolved else [1, 2, 0.5][:dim]
        super().__init__(entry, folder, Block(entry, 0.6, counts), fibre)
        self._lift = np.array([0.1, 0.15, 0.2][-len(self.axes) :])
        """The displacement for each unit of height, in the lower layer."""
        if entry.is_revolved:
            self._lift[0] = 0.0
        # Layers of different stiffness cannot share both a stress and a strain along them.
        self._squeeze = 0.0 if entry.layers or not entry.is_solid else -0.26
        self._origin = 0.0 if entry.is_revolved else self.block.low[0]

        self._times = np.linspace(0, self.end, 13)[-1 if entry.scheme == "static" else 0 :]
        self._damages = [self.point.damage((1 - np.cos(t)) * self._gradient) for t in self._times]
        self._stresses = self._stress_history(self.viscosity)
        course = 1 - np.cos(self.end) if entry.scheme == "static" else "(1 - cos(t))"
        held = {"displacement": self._formulas(course)}
        self.data["boundary"] = dict.fromkeys(["base", *self.block.sides], held)
        self.data["boundary"]["lid"] = {"traction": self._lid_traction(folder)}
        self.data["output"]["reactions"] = ["base", "x_high"][:dim]
        if entry.has_inertia:
            force = self._formulas(f"{DENSITY}*(cos(t) + {self.drag}*sin(t))")
            self.data["load"] = {"body": force}

    def expected(self, times):
        """At the end."""
        yield from self._at_probes()
        yield from self._energies()
        stress = self._stresses[-1]
        base = -self.block.section * self._traction(stress, -1)
        yield from self._columns("R.base", base, np.abs(stress).max() * self.block.section)
        if self.entry.dim > 1:
            side = self.block.side_area * self._traction(stress, 0)
            yield from self._columns("R.x_high", side, np.abs(stress).max() * self.block.side_area)

    @property
    def _gradient(self):
        """In the lower layer, before the factor in time."""
        dim = self.entry.dim
        if not self.entry.is_solid:
            return self._lift * np.eye(dim)[-1]
        gradient = np.zeros((3, 3))
        gradient[:dim, dim - 1] = self._lift
        gradient[0, 0] = self._squeeze
        gradient[2, 2] += self._squeeze * self.entry.is_revolved
        return gradient

    def _shape(self, points):
        """The displacement, before the factor in time."""
        height = points[..., -1] - self.block.low[-1]
        risen = np.minimum(height, 0.5) + np.maximum(height - 0.5, 0) / self.contrast
        shape = risen[..., None] * self._lift
        shape[..., 0] += self._squeeze * (points[..., 0] - self._origin)
        return shape

    def _formulas(self, factor):
        """The same, times a factor."""
        height = self.block.height
        risen = f"(min({height}, 0.5) + max({height} - 0.5, 0)/{self.contrast})"
        parts = [f"{lift}*{risen}" for lift in self._lift]
        parts[0] += f" + {self._squeeze}*(x - {self._origin})"
        return self.vector([f"{factor}*({part})" for part in parts])

    def _stress_history(self, viscosity):
        courses = 1 - np.cos(self._times) + viscosity * np.sin(self._times)
        pairs = zip(courses, self._damages, strict=True)
        return np.array([self.point.stress(course * self._gradient, d) for course, d in pairs])

    def _traction(self, stress, axis):
        dim = self.entry.dim
        return stress[:dim, axis % dim] if self.entry.is_solid else stress[[axis]]

    def _lid_traction(self, folder):
        tractions = np.array([self._traction(stress, -1) for stress in self._stresses])
        if self.entry.scheme == "static":
            return self.vector(tractions[-1].tolist())
        times = np.linspace(0, self.end, 601)
        rows = np.column_stack([times, CubicSpline(self._times, tractions)(times)])
        np.savetxt(folder / "lid.csv", rows, delimiter=",")
        return self.vector([{"file": "lid.csv", "column": 2 + n} for n in range(len(self.axes))])

    def _at_probes(self):
        course = 1 - np.cos(self.end)
        stress = self._stresses[-1]
        strain = self.point.strain(course * self._gradient, self._damages[-1])
        for name, height in PROBES.items():
            u = course * self._shape(self.block.point(height))
            yield from self._columns(f"{name}.u", u, np.abs(u).max())
            if self.entry.damage:
                yield f"{name}.damage", self._damages[-1], 1.0
            own_strain = strain / (self.contrast if name == "upper" else 1)
            if not self.entry.is_solid:
                yield f"{name}.stress", stress[-1], stress[-1]
                continue
            for axes, index in [*TENSOR_ENTRIES.items()][: 2 * self.entry.dim]:
                yield f"{name}.stress_{axes}", stress[index], np.abs(stress).max()
                yield f"{name}.strain_{axes}", own_strain[index], np.abs(strain).max()

    def _energies(self):
        # The upper layer's energies per volume are smaller by the contrast.
        volume = self.block.section * (1 + 1 / self.contrast) / 2
        gradient = (1 - np.cos(self.end)) * self._gradient
        stored = volume * self.point.energy(gradient, self._damages[-1])
        yield "stored", stored, stored
        if self.entry.scheme == "static":
            return
        cracks = volume * self.point.crack_energy(np.array(self._damages))
        if self.entry.damage:
            yield "fracture", cracks[-1], stored
        rates = np.sin(self._times)
        inertia = self._inertia() * self.entry.has_inertia
        kinetic = inertia * rates[-1] ** 2 / 2
        yield "kinetic", kinetic, stored
        viscous = (self._stresses - self._stress_history(0.0)) * self._gradient
        power = volume * viscous.reshape(len(rates), -1).sum(axis=1) * rates
        dissipated = simpson(power + self.drag * inertia * rates**2, x=self._times)
        yield "dissipated", dissipated, max(dissipated, stored / 3)
        work = stored + kinetic + dissipated + cracks[-1] - cracks[0]
        yield "work", work, work

    def _inertia(self):
        """The integral of the density times the square of the shape."""
        middles = (np.arange(60) + 0.5) / 60
        grid = np.stack(np.meshgrid(*[middles] * self.entry.dim), axis=-1)
        points = (self.block.low + self.block.sizes * grid).reshape(-1, self.entry.dim)
        weights = points[:, 0] if self.entry.is_revolved else None
        squares = (self._shape(points) ** 2).sum(axis=1)
        return DENSITY * self.block.section * np.average(squares, weights=weights)

    def _columns(self, name, values, size):
        for axis, value in zip(self.axes, values, strict=True):
            yield name + axis, value, size


class Fall(Problem):
    """A free body falls along its height, against any drag, and has no stress."""

    GRAVITY = 0.3

    def __init__(self, entry, folder):
        counts = [2] * (entry.dim - 1) + [4]
        super().__init__(entry, folder, Block(entry, 0.6, counts), [1, 2, 0.5][: entry.dim])
        self.ranks = 1  # The patch has the same load.
        weight = [0.0] * (len(self.axes) - 1) + [DENSITY * self.GRAVITY]
        self.data["load"] = {"body": self.vector(weight)}

    def expected(self, times):
        if self.drag:
            v = -self.GRAVITY * np.expm1(-self.drag * times) / self.drag
            u = (self.GRAVITY * times - v) / self.drag
        else:
            v = self.GRAVITY * times
            u = v * times / 2
        mass = DENSITY * self.block.section
        yield f"upper.u{self.axes[-1]}", u, u[-1]
        yield f"upper.v{self.axes[-1]}", v, v[-1]
        yield "upper.stress", 0 * times, DENSITY * self.GRAVITY
        yield "kinetic", mass * v**2 / 2, mass * v[-1] ** 2 / 2
        yield "work", mass * self.GRAVITY * u, mass * self.GRAVITY * u[-1]


class Pulse(Problem):
    """A weak plane pulse comes in through the base, crosses both layers, and leaves by the lid.

    It is a shear wave where the model has one and nothing would make it nonlinear.
    """

    end = 2.4
    DURATION = 1.5
    HEIGHT = 1e-5

    def __init__(self, entry, folder):
        dim = entry.dim
        rows = {1: 40, 2: 12, 3: 8}[entry.degree]
        block = Block(entry, 2 / rows, [2] * (dim - 1) + [rows])
        super().__init__(entry, folder, block, np.eye(dim)[-1])
        if entry.scheme == "explicit" and entry.viscosity:
            self.ranks = 1  # Its many short steps crawl when ranks share their cores.
        is_shear = entry.is_solid and not (entry.is_revolved or entry.fibres or entry.damage)
        self._axis = 0 if is_shear else len(self.axes) - 1
        moves = [axis == self._axis for axis in range(len(self.axes))]
        pulse = f"{self.HEIGHT}*sin(pi*min(t/{self.DURATION}, 1))^4"
        incident = self.vector([pulse if is_free else 0 for is_free in moves])
        self.data["boundary"] = {
            "base": {"absorbing": True, "incident": incident},
            "lid": {"absorbing": True},
        }
        if entry.is_solid:
            rollers = {"displacement": ["free" if is_free else 0 for is_free in moves]}
            self.data["boundary"] |= dict.fromkeys(block.sides, rollers)
        if entry.damage:
            # A split makes damaged material stiffer in compression, and the waves nonlinear.
            self.data["fracture"].pop("damage", None)
        if entry.adapts:
            self.data["adapt"] = {"levels": 1, "tolerance": 0.02}

    def expected(self, times):
        # Laplace's transform, along a line to the right of the axis, so that nothing wraps around.
        grid = np.linspace(0, 4 * self.end, 4096, endpoint=False)
        fading = np.exp(-grid)
        incident = self.HEIGHT * np.sin(np.pi * np.minimum(grid / self.DURATION, 1)) ** 4
        spectrum = np.fft.rfft(incident * fading)[:200]
        s = 1 + 2j * np.pi * np.fft.rfftfreq(len(grid), grid[1])[:200]
        for name, height in PROBES.items():
            trace = np.fft.irfft(spectrum * self._response(s, height), len(grid)) / fading
            yield f"{name}.v{self.axes[self._axis]}", np.interp(times, grid, trace), self.HEIGHT

    def _response(self, s, height):
        """The velocity at a height, over the incident one."""
        modulus = self._wave_modulus()

        def down_to(level):
            """The velocity and the stress there, when the lid has the velocity 1."""
            v = 1.0
            stress = -np.sqrt(DENSITY * modulus * self.contrast)
            for top, bottom, factor in ((1.0, 0.5, self.contrast), (0.5, 0.0, 1.0)):
                stiffness = modulus * factor * (1 / s + self.viscosity)
                decay = np.sqrt(DENSITY * (s + self.drag)) / np.sqrt(stiffness)
                impedance = stiffness * decay
                phase = -decay * max(top - max(bottom, level), 0)
                v, stress = (
                    v * np.cosh(phase) + stress / impedance * np.sinh(phase),
                    stress * np.cosh(phase) + v * impedance * np.sinh(phase),
                )
            return v, stress

        v, stress = down_to(0.0)
        incident = (v - stress / np.sqrt(DENSITY * modulus)) / 2
        return down_to(height)[0] / incident

    def _wave_modulus(self):
        last = self.entry.dim - 1
        gradient = np.zeros((3, 3) if self.entry.is_solid else self.entry.dim)
        gradient[(self._axis, last) if self.entry.is_solid else last] = self.HEIGHT
        return 2 * self.point.energy(gradient, 0.0) / self.HEIGHT**2
