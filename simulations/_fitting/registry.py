"""What a method's entry in the config refers to. Planning needs no more, so imports are light."""

import json
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simulations._config.user_code import file_of

BUILT_IN = {
    "missom": "missom:MissSOM",
    "cottrell": "competitors.cottrell:Cottrell",
    "deletion": "competitors.deletion:Deletion",
    "complete": "competitors.complete:CompleteData",
    "mean": "competitors.mean:Mean",
    "knn": "competitors.knn:KNN",
    "missforest": "competitors.missforest:MissForest",
    "mice": "competitors.mice:Mice",
    "softimpute": "competitors.softimpute:SoftImpute",
    "substitution": "competitors.substitution:Substitution",
    "amelia": "competitors.amelia:Amelia",
    "gaussian_mixture": "competitors.gaussian_mixture:GaussianMixtureImputer",
}
GUEST = Path(__file__).with_name("guest.py")
PLACEHOLDER = re.compile(r"\{(\w+)\}")


def find_program(name: str, folder: Path) -> str:
    """Find a path from `folder`, or a bare name on the PATH. A venv's link is not followed."""
    found = shutil.which(name if Path(name).name == name else folder / Path(name).expanduser())
    if found is None:
        raise ValueError(f"there is no program {name}, or it is not executable")
    return str(found)


def command_words(entry: Mapping[str, Any]) -> list[str]:
    """Split a command as a shell would, with its program found and its placeholders left in."""
    try:
        words = shlex.split(entry["command"])
    except ValueError as error:
        raise ValueError(f"the command cannot be split into words: {error}") from None
    if absent := {"input", "output"} - set(PLACEHOLDER.findall(entry["command"])):
        raise ValueError(f"the command must name {{{min(absent)}}}, the path of a CSV file")
    if operators := [word for word in words if word in ("<", ">", ">>", "|", "&&", ";")]:
        raise ValueError(f"no shell runs the command, so {operators[0]} needs a script of its own")
    return [find_program(words[0], Path(entry["workdir"])), *words[1:]]


def external_sources(entry: Mapping[str, Any]) -> tuple[list[str], dict[str, str]]:
    """Return the files and versions outside this interpreter on which a method's fits depend."""
    if "command" in entry:
        words = [fill_in(word, entry["params"]) for word in command_words(entry)]
        # Also the file of --model=weights.bin.
        names = dict.fromkeys([*words, *(word.partition("=")[2] for word in words)])
        paths = [Path(entry["workdir"], name) for name in names]
        return [str(path) for path in paths if _is_file(path)], {}
    if "python" not in entry:
        return [], {}
    module = "" if file_of(entry["use"]) else entry["use"].partition(":")[0]
    command = [find_program(entry["python"], Path()), str(GUEST), "survey", module]
    run = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    try:
        files, versions = json.loads(run.stdout.splitlines()[-1])
    except (IndexError, ValueError):
        raise ValueError(f"{entry['python']} is no Python 3.8 or later{last_words(run)}") from None
    return files, versions


def fill_in(word: str, values: Mapping[str, Any]) -> str:
    """Replace the placeholders that have a value. Other braces may be the program's own."""
    return PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), word)


def last_words(run: "subprocess.CompletedProcess[bytes]") -> str:
    lines = run.stderr.decode(errors="replace").strip().splitlines()
    return f": {' '.join(lines[-2:])}" if lines else ""


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # A word of inline code can be too long for a file's name.
        return False
