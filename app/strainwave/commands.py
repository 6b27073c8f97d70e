"""The commands that need DOLFINx. Each returns whether it ran to its end."""

from argparse import Namespace
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mpi4py import MPI

from strainwave.case.load import parse_setting, read_case
from strainwave.case.model import Case
from strainwave.case.parameters import words_in
from strainwave.errors import CaseError, SolveError
from strainwave.fracture.advice import in_words
from strainwave.parallel import on_every_rank, on_root
from strainwave.runner import run as run_case

COMM = MPI.COMM_WORLD


def check(options: Namespace) -> bool:
    from strainwave.studies.check import report

    _say(report(_case(options), COMM))
    return True


def run(options: Namespace) -> bool:
    folder = options.out or Path(f"{options.case.stem}-run")
    summary = run_case(_case(options), folder, resume=options.resume, overwrite=options.overwrite)
    reached = f"t = {summary['time']:.6g} in {summary['steps']} steps"
    if summary["status"] == "interrupted":
        _say(f"Interrupted at {reached}, and saved in {folder}. Add --resume to continue.")
        return False
    lines = [f"Done: {reached}." if "time" in summary["case"] else "Done: static equilibrium."]
    lines.append(f"Largest strain: {summary['max_strain']:.8g}.")
    if (estimate := summary.get("estimated_error")) is not None:
        lines.append(f"Estimated error in the energy norm: {estimate:.2%}.")
    if summary["retries"]:
        lines.append(f"Failed steps that were retried in smaller ones: {summary['retries']}.")
    if errors := summary.get("errors"):
        lines.append(f"Errors: L2 {errors['l2']:.4e}, H1 {errors['h1']:.4e}.")
    if cracks := summary.get("cracks"):
        lines += [f"{name.capitalize()}: {text}." for name, text in in_words(cracks).items()]
        if cracks["jumps"]:
            lines.append(
                f"Cracks jumped in {cracks['jumps']} step(s), and lost the energy "
                f"{cracks['jump_loss']:.4g} that waves would have got: see `dissipated`."
            )
    _say(" ".join([*lines, f"Results are in {folder}"]))
    return True


def converge(options: Namespace) -> bool:
    from strainwave.studies.converge import study

    _say(study(_case(options), options.levels, options.out, COMM))
    return True


def sweep(options: Namespace) -> bool:
    from strainwave.studies.sweep import sweep as sweep_case

    over = _settings(options.over, "--over", "material.beta=[0,0.5,1]")
    for key, value in over.items():
        # A shell takes the quotes off words.
        if (
            isinstance(value, str)
            and value.startswith("[")
            and value.endswith("]")
            and "(" not in value
        ):
            over[key] = [parse_setting(f"{key}={word}")[1] for word in value[1:-1].split(",")]
    folder = options.out or Path(f"{options.case.stem}-sweep")
    rows = sweep_case(_case(options), over, folder, jobs=options.jobs, overwrite=options.overwrite)
    failed, table = [row for row in rows if row["status"] == "failed"], folder / "sweep.csv"
    done = sum(row["status"] == "done" for row in rows)
    if done + len(failed) < len(rows):
        _say(f"Interrupted with {done} of {len(rows)} done. The same command continues.")
        return False
    if failed:
        raise SolveError(
            f"{len(failed)} of {len(rows)} cases failed, and the rest are done: see {table}. "
            f"{failed[0]['folder']}: {failed[0]['error']}"
        )
    _say(f"Done: {done} cases. Their table is {table}")
    return True


def fit(options: Namespace) -> bool:
    from strainwave.studies.fit import fit as fit_case
    from strainwave.studies.tables import rounded

    vary = _settings(options.vary, "--vary", "material.beta=0.5")
    match = _settings(options.match, "--match", "gauge.strain=record.csv")
    folder = options.out or Path(f"{options.case.stem}-fit")
    case = _case(options, also_used=words_in(match))
    result = fit_case(case, vary, match, folder, overwrite=options.overwrite)
    for key, value in result["values"].items():
        error = result["standard_errors"][key]
        spread = "(not fixed by the data)" if error is None else f"+- {error:.2g}"
        _say(f"{key} = {rounded(value, error)} {spread}")
    verdict = "Converged" if result["converged"] else "Stopped short of a minimum"
    _say(f"{verdict} after {result['runs']} runs. Results are in {folder}")
    return True


def plot(options: Namespace) -> bool:
    from strainwave.plots.run import plot_run

    names = " ".join(options.components).replace(",", " ").split()
    _say("\n".join(map(str, on_root(COMM, lambda: plot_run(options.folder, names)))))
    return True


def paper(options: Namespace) -> bool:
    from strainwave.studies.paper import reproduce

    for example in [options.example] if options.example else [1, 2]:
        _say(reproduce(example, options.out / f"example{example}", COMM))
    return True


def _case(options: Namespace, also_used: Collection[str] = ()) -> Case:
    return on_every_rank(
        COMM, lambda: read_case(options.case, dict(map(parse_setting, options.set)), also_used)
    )


def _settings(given: list[str], flag: str, example: str) -> dict[str, Any]:
    pairs = [parse_setting(setting, flag, example) for setting in given]
    for index, (key, _) in enumerate(pairs):
        if key in dict(pairs[:index]):
            raise CaseError(f"{flag} {key}: is given twice. Give it once.")
    return dict(pairs)


def _say(text: str) -> None:
    if COMM.rank == 0:
        print(text, flush=True)
