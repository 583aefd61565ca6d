"""Turn a whole answer, for when the solver chose the wrong way up."""

import dataclasses
import math

from ...errors import VlhsaError
from ..assembly.lettering import turned_group
from .solution import Solution, draw, to_solution
from .style import Style


def require_angle(degrees: float) -> None:
    if not math.isfinite(degrees):
        raise VlhsaError(f"--turn takes a number of degrees, not {degrees}.")


def turned(solution: Solution, degrees: float, keep_lines: bool = False) -> Solution:
    """Anticlockwise. Rows and columns turn by the nearest quarter."""
    require_angle(degrees)
    if degrees % 360 == 0:
        return solution
    # The answer's figures already allow for doubt about the reading.
    fragments, answer = dataclasses.replace(solution._fragments, trust=1.0), solution._answer
    groups = []
    for group in answer.groups:
        if group.poses is None and degrees % 90:
            alone = dataclasses.replace(answer, groups=[group], unplaced=())
            group = dataclasses.replace(group, poses=draw(fragments, alone, Style()).poses)
        groups.append(turned_group(group, degrees))
    return to_solution(fragments, dataclasses.replace(answer, groups=groups, up_confidence=None), keep_lines)
