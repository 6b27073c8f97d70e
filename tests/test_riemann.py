"""The exact Riemann solver, on its own terms."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import strainwave as sw

STRAINS = st.integers(-99, 99).map(lambda n: n / 100)
SPEEDS = st.integers(-400, 400).map(lambda n: n / 100)


@pytest.mark.parametrize(
    ("speed", "strain"), [(0.3, 0.29333), (1, 0.78615), (3, 0.99396), (10, 0.99995)]
)
def test_impact_strains(speed, strain):
    solution = sw.solve_riemann(sw.StrainLimiting(beta=1), (0, -speed), (0, speed))
    assert solution.middle.strain == pytest.approx(strain, abs=5e-6)
    assert solution.waves[0].left_speed == pytest.approx(-speed / strain, rel=1e-5)


def test_linear_waves():
    solution = sw.solve_riemann(sw.Material(density=4, modulus=16), (0.5, 0), (0.1, 1))
    assert [wave.left_speed for wave in solution.waves] == pytest.approx([-2, 2])
    assert (solution.middle.strain, solution.middle.velocity) == pytest.approx((0.55, 0.1))


def test_a_change_of_sign_gives_a_compound_wave():
    waves = sw.solve_riemann(sw.StrainLimiting(beta=1), (0.8, 0), (-0.9, 0)).waves
    assert [wave.kind for wave in waves] == ["rarefaction", "shock", "rarefaction"]
    assert waves[0].right_speed == pytest.approx(waves[1].left_speed, rel=1e-10)


@given(STRAINS, STRAINS, SPEEDS, st.sampled_from([0.5, 1, 2, 3]))
def test_jump_and_entropy_conditions(left, right, speed, gamma):
    density, modulus, beta = 2.0, 5.0, 1.0

    def stress(strain):
        return modulus * strain / (1 - np.abs(beta * strain) ** gamma) ** (1 / gamma)

    def wave_speed(strain):
        return np.sqrt(modulus / density / (1 - np.abs(beta * strain) ** gamma) ** (1 + 1 / gamma))

    material = sw.Material(density=density, modulus=modulus, beta=beta, gamma=gamma)
    solution = sw.solve_riemann(material, (left, 0), (right, speed))
    ends = solution.sample([-1e9, 1e9], 1)
    assert [*ends[0], *ends[1]] == pytest.approx([left, right, 0, speed], abs=1e-9)
    for one, other in itertools.pairwise(solution.waves):
        assert one.right_speed <= other.left_speed + 1e-7 * abs(other.left_speed)
        assert vars(one.right) == pytest.approx(vars(other.left), abs=1e-8, rel=1e-8)
    for wave in solution.waves:
        a, b, s = wave.left, wave.right, wave.left_speed
        if wave.kind == "shock":
            assert s * (b.strain - a.strain) == pytest.approx(a.velocity - b.velocity, abs=1e-7)
            momentum = density * s * (a.velocity - b.velocity)
            assert momentum == pytest.approx(
                stress(b.strain) - stress(a.strain), rel=1e-6, abs=1e-7
            )
            # Oleinik and Liu: no part of the shock could outrun the whole.
            ahead, behind = (a, b) if s < 0 else (b, a)
            if abs(behind.strain - ahead.strain) > 1e-6:
                part = np.linspace(ahead.strain, behind.strain, 30)[1:]
                squares = (stress(part) - stress(ahead.strain)) / (part - ahead.strain) / density
                assert squares.max() <= s**2 * (1 + 1e-6)
        elif wave.right_speed - s > 1e-3:
            rays = s + (wave.right_speed - s) * np.array([0.4999, 0.5, 0.5001])
            strain, velocity, _ = solution.sample(rays, 1)
            assert wave_speed(strain) == pytest.approx(np.abs(rays), rel=1e-7)
            slope = (velocity[2] - velocity[0]) / (strain[2] - strain[0])
            assert slope == pytest.approx(-rays[1], rel=1e-5)


@pytest.mark.parametrize(
    ("material", "strain"),
    [(sw.Material(beta=1), 1), (sw.Material(beta="x"), 0), (sw.Material(stress="strain"), 0)],
)
def test_refuses_what_it_cannot_solve(material, strain):
    with pytest.raises(sw.CaseError):
        sw.solve_riemann(material, (strain, 0), (0, 0))
