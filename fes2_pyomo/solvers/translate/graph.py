"""Pyomo expressions as a graph, whose nodes are weighted sums and instances of a few shapes.

The stencils become the sums, and every named expression a node. So the shapes are the same on any mesh, and what
grows with the mesh is a few arrays of indices.
"""

from dataclasses import dataclass

import numpy as np

from .derivatives import Shape

SUM = -1  # in place of a shape


@dataclass(frozen=True, eq=False)
class Graph:
    """Its values stand in slots: the inputs, the parameters, the constants, and then the nodes.

    The nodes come in batches of one shape, and the batches in layers, each of which needs only earlier ones.
    """

    inputs: int
    parameters: int
    constants: np.ndarray
    shapes: tuple[Shape, ...]
    batch_shapes: np.ndarray  # the shape of each batch, or SUM
    batch_slots: np.ndarray  # where each batch starts among the slots, and where the last ends
    batch_operands: np.ndarray  # likewise among the operands
    steady_batches: int  # the first ones, which depend on the parameters alone
    layer_operands: np.ndarray
    operands: np.ndarray  # the slots that the nodes read: one instance of a shape after another
    readers: np.ndarray  # the slot of the node that reads each operand
    weights: np.ndarray  # of each operand of a sum
    outputs: np.ndarray

    @property
    def size(self) -> int:
        return int(self.batch_slots[-1])
