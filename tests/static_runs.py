"""Running the stored static cases through the command line."""

from helpers import DATA, command, settings

FAULTS = DATA / "faults" / "physics"
NO_PICTURES = {"output.plots": "false", "output.frames": 0}


def run_stored(name, folder, caplog, changes=()):
    """The command's result. Its `err` has the warnings too, which pytest takes from the log."""
    caplog.clear()
    arguments = settings(NO_PICTURES | dict(changes))
    result = command("run", FAULTS / f"{name}.toml", "--out", folder, "--overwrite", *arguments)
    result.err += "\n".join(caplog.messages)
    return result
