"""From a solver's name to its code: built in, shipped, a user's file, or a label of `solvers`."""

from collections.abc import Collection
from typing import Any

import msgspec

from agents.errors import InputError, did_you_mean
from agents.problem.user_code import UserCode

from . import schema
from .document import Findings
from .files import Files, shipped_solvers

HANDED = {
    "solve": ("problem", "network", "delta"),
    "minimise": ("model", "network"),
    "step": ("x", "oracle", "network", "state"),
}


def check_labels(scenario: schema.Scenario, findings: Findings) -> None:
    for label, entry in (scenario.solvers or {}).items():
        known = [*schema.INNER_SOLVERS, *shipped_solvers("solve")]
        if label in known or label.endswith(".py"):
            findings.error(("solvers", label), "that names a solver already. Choose another label.")
        elif not findings.broken("solvers", label, "solver"):
            with findings.at("solvers", label, "solver"):
                if entry.solver is None:
                    raise InputError("missing. Give a solver's name, or the path of a Python file.")
                check_name(entry.solver, known)


def check_name(name: str, known: Collection[str]) -> None:
    if not name.endswith(".py") and name not in known:
        raise InputError(
            f"no solver is called '{name}'. {did_you_mean(name, known)} A file's name ends in .py."
        )


def behind_label(inner: schema.Inner, entry: schema.Inner) -> schema.Inner:
    """What the label states wins, option by option."""
    stated = {k: v for k, v in msgspec.structs.asdict(entry).items() if v is not None}
    stated["options"] = (inner.options or {}) | (entry.options or {})
    return msgspec.structs.replace(inner, **stated)


def code_of(name: str, function: str, options: dict[str, Any] | None, files: Files) -> UserCode:
    """Of a file, or of a shipped solver. Its `function` must take these `options`."""
    code = files.code(name, may_be_shipped=True) if name.endswith(".py") else files.shipped(name)
    signature, handed = code.signature_of(function), len(HANDED[function])
    positional = len(signature.posonlyargs + signature.args)
    if positional < handed and not signature.vararg:
        raise InputError(f"{function}() in {name} must begin with ({', '.join(HANDED[function])}).")
    accepted = dict(list(code.arguments_of(function).items())[min(handed, positional) :])
    for option in () if signature.kwarg else sorted(set(options or ()) - set(accepted)):
        advice = did_you_mean(option, accepted)
        raise InputError(f"{function}() in {name} has no option '{option}'. {advice}")
    for option, has_default in accepted.items():
        if not has_default and option not in (options or ()):
            raise InputError(
                f"{function}() in {name} needs '{option}'. Give it under options, or a default."
            )
    return code
