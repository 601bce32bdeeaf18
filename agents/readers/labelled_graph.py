"""A graph as a file gives it, before its nodes are matched to agents."""

import re
from dataclasses import dataclass, field

_WHOLE = re.compile(r"\+?\d+[.,]0*|\d(\.\d+)?[eE]\+?\d\d?")


def node_name(text: str) -> str:
    """Programs write node 2 as 2.0 or 2.000e+00."""
    if _WHOLE.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return text


@dataclass
class LabelledGraph:
    """Nodes are still text. `remarks` say what was chosen in reading it."""

    edges: list[tuple[str, str]]
    nodes: list[str] = field(default_factory=list)
    directed: bool = False
    has_attributes: bool = False
    remarks: list[str] = field(default_factory=list)
    shown_as: str = "graph.edges"
    # If it is to be directed: its edges, where `edges` merges the two ways, and how they are read.
    arcs: list[tuple[str, str]] | None = None
    direction: str = ""

    def __post_init__(self) -> None:
        self.nodes = list(dict.fromkeys([*self.nodes, *(end for e in self.edges for end in e)]))
