"""The files that `discrn init` writes."""

import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any

from agents.errors import InputError, did_you_mean, writing
from agents.problem.user_code import holds_pickle
from agents.scenario.files import shipped_folder, shipped_solvers


def shipped_names() -> list[str]:
    return sorted(path.stem for path in shipped_folder().glob("*.yaml"))


def described() -> list[str]:
    """Each name, with the first sentence of its file's opening comment."""
    lines = []
    for name in shipped_names():
        text = (shipped_folder() / f"{name}.yaml").read_text(encoding="utf-8")
        comment = " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))
        sentence = re.split(r"(?<=[.?]) ", comment)[0]
        lines += textwrap.wrap(
            sentence, 79, initial_indent=f"  {name:<18}", subsequent_indent=" " * 20
        )
    files = ", ".join(f"{name}.py" for name in shipped_solvers())
    return [*lines, "", *textwrap.wrap(f"Or a solver to start your own from: {files}", 79)]


def shipped(name: str) -> dict[str, bytes]:
    if (stem := name.removesuffix(".py")) in shipped_solvers():
        return {f"{stem}.py": (shipped_folder() / f"{stem}.py").read_bytes()}
    name = name.removesuffix(".yaml")
    if name not in shipped_names():
        advice = did_you_mean(name, [*shipped_names(), *shipped_solvers()])
        raise InputError(f"no scenario is called '{name}'. {advice}")
    scenario = (shipped_folder() / f"{name}.yaml").read_bytes()
    needed = re.findall(r"[\w-]+\.(?:py|csv)\b", re.sub("#.*", "", scenario.decode()))
    return {"scenario.yaml": scenario} | {n: (shipped_folder() / n).read_bytes() for n in needed}


def from_results(path: str) -> tuple[dict[str, bytes], list[str]]:
    """The scenario and shared files that a result carries, side by side; and warnings."""
    from agents.readers.source import some
    from agents.results.stored import open_results
    from agents.scenario.yaml_file import dump_yaml, parse_yaml

    files: dict[str, bytes] = {}
    renamed = {}
    with open_results(path) as file:
        if "inputs" not in file:
            raise InputError(f"{path} holds a sweep. Give the result of a single run.")
        scenario = parse_yaml(file.attrs["scenario"], path)[0]
        for index, original in enumerate(file["inputs/names"].asstr()[:]):
            name = re.split(r"[/\\]", original)[-1]
            renamed[original] = f"{index}-{name}" if name in [*files, "scenario.yaml"] else name
            files[renamed[original]] = file["inputs"][str(index)][:].tobytes()
        used = json.loads(file.attrs.get("identity", "{}")).get("files", {})

    def rename(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: rename(item) for key, item in value.items()}
        if isinstance(value, list):
            return [rename(item) for item in value]
        return renamed.get(value, value)

    warnings = [warning for name, data in files.items() if (warning := _code_warning(name, data))]
    if lacking := [name for name in used if name not in renamed]:
        warnings.append(
            f"the result has no copy of {some(lacking)}, being private or large. Put them in place."
        )
    return {"scenario.yaml": dump_yaml(rename(scenario)).encode()} | files, warnings


def _code_warning(name: str, data: bytes) -> str | None:
    if not name.endswith(".py"):
        return None
    runs = "`discrn check` and `discrn run` will run it with your rights"
    if not holds_pickle(data.decode(errors="replace")):
        return f"{name} is Python code, and {runs}. Read it first."
    return (
        f"{name} holds pickled Python code, which cannot be read, and which its comments need not "
        f"describe. {runs}: go on only if you trust whoever made this result."
    )


def write_files(files: dict[str, bytes], folder: str, overwrite: bool) -> None:
    paths = {os.path.normpath(os.path.join(folder, name)): data for name, data in files.items()}
    existing = [path for path in paths if os.path.lexists(path)]
    if existing and not overwrite:
        raise InputError(
            f"{existing[0]} exists already. Add --overwrite, or choose a folder with -o."
        )
    for path, data in paths.items():
        with writing(path, InputError):
            os.makedirs(folder, exist_ok=True)
            Path(path).write_bytes(data)
