"""The instructions of a CasADi function, sorted into the runs that tape.h takes."""

import casadi as ca
import numpy as np

from .library import OPERATIONS

_TURNS = {code: turn for turn, code in enumerate(OPERATIONS.values())}
_VARYING = len(_TURNS) * 10**6  # the first turn of what depends on more than the last input, the parameters


class Tape:
    """It `can_run` unless an edit has brought in an operation that the kernel lacks."""

    def __init__(self, function: ca.Function) -> None:
        self.input_widths = [function.nnz_in(index) for index in range(function.n_in())]
        self.output_widths = [function.nnz_out(index) for index in range(function.n_out())]
        operations = np.array(list(map(function.instruction_id, range(function.n_instructions()))))
        self.can_run = len(operations) > 0 and set(operations.tolist()) <= _TURNS.keys()
        if not self.can_run:
            return
        turns, operands, self.constants = _scheduled(function, operations.tolist())
        order = np.argsort(turns, kind="stable")
        slots, reads = np.argsort(order), ~np.isin(operations, (ca.OP_CONST, ca.OP_INPUT))
        operands[reads, 0] = slots[operands[reads, 0]]
        reads &= operations != ca.OP_OUTPUT
        operands[reads, 1] = slots[operands[reads, 1]]
        firsts = np.flatnonzero(np.diff(turns[order], prepend=-1))
        self.operands = operands[order].astype(np.intc)
        self.runs = np.column_stack([operations[order][firsts], firsts, np.r_[firsts[1:], len(order)]]).astype(
            np.intc, order="C"
        )
        self.steady_runs = int(np.sum(turns[order][firsts] < _VARYING))


def _scheduled(function: ca.Function, operations: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The operations take turns, and each instruction takes the first of its own after those that it reads."""
    sources_of, targets_of, parameters = function.instruction_input, function.instruction_output, function.n_in() - 1
    cycle, writer = len(_TURNS), [0] * function.sz_w()  # the instruction that last wrote each of CasADi's slots
    turns: list[int] = []
    constants: list[float] = []
    operands = []
    for step, operation in enumerate(operations):
        targets = targets_of(step)
        if operation == ca.OP_CONST:
            ready, own = 0, (len(constants), 0, 0)
            constants.append(function.instruction_constant(step))
        elif operation == ca.OP_INPUT:
            array, place = sources_of(step)
            ready, own = _VARYING * (array != parameters), (array, place, 0)
        elif operation == ca.OP_OUTPUT:
            ready, own = 2 * _VARYING, (writer[sources_of(step)[0]], targets[0], targets[1])
        else:
            sources = sources_of(step)
            own = writer[sources[0]], writer[sources[-1]], 0
            ready = max(turns[own[0]], turns[own[1]])
        if operation != ca.OP_OUTPUT:
            writer[targets[0]] = step
        turns.append(ready + (_TURNS[operation] - ready) % cycle)
        operands.append(own)
    return np.array(turns), np.array(operands), np.array(constants, dtype=float)
