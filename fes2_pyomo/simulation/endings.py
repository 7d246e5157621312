"""Why a step ended, in a word and in a sentence."""

from ..model.outputs import EVENTS
from ..model.part import CHARGE, DISCHARGE
from ..solvers.dae import radau
from ..solvers.dae.trajectory import NO_SOLUTION
from .solution import Solution


def why_ended(solution: Solution, element: int, duration: float) -> tuple[str, str]:
    """`element` is the step's last, and `duration` the whole step's."""
    path, point = solution.trajectory, radau.STAGES * (element + 1)
    index = int(path.segments[element])
    segment, event = solution.schedule.segments[index], path.endings.get(index)
    if event is None:
        return "time", "the step reached its set time"
    if event == NO_SOLUTION or (segment.may_fold and (path.control[point] != segment.first).any()):
        return "power", "the cell can no longer give this power" if duration else "the cell can't give this power"
    name, threshold = EVENTS[event], segment.thresholds[event]
    fell, rose, when = ("fell to", "rose to", "") if duration else ("fell below", "rose above", " at once")
    if name.endswith("voltage"):
        moved = f"{fell} {threshold:g}" if name == "voltage" else f"{rose} {-threshold:g}"
        return "cutoff", f"the voltage {moved} V{when}"
    if name.endswith(("current", "direction")):
        return "current", f"the current {rose if name == 'negated_current' else fell} its limit{when}"
    if not name.startswith("room"):
        return "charge", "the charge reached its limit"
    is_discharge = solution.current[point] > 0 if name == "room_to_hold" else name == "room_to_discharge"
    limits = zip(solution.outputs.rooms.values(), solution.equations.limits, strict=True)
    ahead = [(room[point], reason) for room, (way, reason) in limits if way == (DISCHARGE if is_discharge else CHARGE)]
    return "exhausted", min(ahead)[1].format(cell=solution.cell)
