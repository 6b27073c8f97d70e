"""Time strainwave against the baselines beside this file, and check that their answers agree."""

import argparse
import sys
from pathlib import Path

from strainwave.studies.benchmark import answers, cracks, steps
from strainwave.studies.benchmark.timing import Bench

PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        *(steps.steps, steps.explicit, steps.elements, steps.scaling, steps.solids, steps.startup),
        *(answers.point_force, answers.small, answers.pyclaw, answers.adaptivity, answers.sweep),
        cracks.phasefieldx,
    )
}
here = Path(__file__).resolve().parent

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=PARTS, action="append", help="default: all parts")
parser.add_argument("--repeats", type=int, default=5, help="the first also fills the cache")
parser.add_argument("--baseline", type=Path, default=here / "baseline.py")
parser.add_argument("--rivals", default=sys.executable, help="a Python that has the other codes")
options = parser.parse_args()

bench = Bench(here.parent, options.baseline.resolve(), options.repeats, options.rivals)
for name in options.only or PARTS:
    for line in PARTS[name](bench):
        print(line, flush=True)
