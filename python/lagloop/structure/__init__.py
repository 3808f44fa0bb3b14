"""Control structures: diagrams with limits and selectors, and checks on a whole plant."""

from ._conflicts import conflicts
from ._decomposition import Blocks, blocks
from ._design import Feasibility, feasibility, split_ranges
from ._diagram import Diagram
from ._freedom import DegreesOfFreedom, degrees_of_freedom
from ._loops import Finding, Loop
from ._simulation import Simulation

__all__ = [
    "Blocks",
    "DegreesOfFreedom",
    "Diagram",
    "Feasibility",
    "Finding",
    "Loop",
    "Simulation",
    "blocks",
    "conflicts",
    "degrees_of_freedom",
    "feasibility",
    "split_ranges",
]
