"""Checks of a law that the user has given as `stress`."""

import numpy as np
import ufl

from strainwave.mesh.geometry import centre
from strainwave.parallel import largest, warn
from strainwave.problem.problem import Problem

STRAINS = np.geomspace(1e-8, 10, 28)
"""At these, tension is compared with compression."""
LOPSIDED = 0.01
"""The relative difference between the two that counts."""


def warn_if_sign_is_lost(problem: Problem) -> None:
    """A solid gives the law a magnitude, so a formula's branch for compression is never used."""
    law, size = problem.body.sound_law, problem.assembler.constant(np.zeros(1))
    tension, compression = law.stress(size)[0], law.stress(-size)[0]
    difference = abs(tension + compression) / tension
    # A formula that has no value below 0, such as a root, was written for a magnitude.
    counts = ufl.And(ufl.lt(law.saturation(size), 1), ufl.lt(difference, 1e100))
    middle = centre(problem.mesh.basix_cell())[None]
    evaluate = problem.assembler.values([ufl.conditional(counts, difference, 0)], middle)
    for size.value in STRAINS:
        if largest(problem.comm, evaluate()) > LOPSIDED:
            warn(
                problem.comm,
                "material.stress: differs in tension and compression, but a solid gives it only "
                "the strain's magnitude, so the sign is lost: compression follows the curve for "
                "tension. If that is meant, write abs(strain) in its even terms. "
                "Only a bar keeps the sign.",
            )
            return
