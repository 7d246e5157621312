"""The values of a graph's outputs, and their derivatives by the chain rule."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from ..kernel import formulas
from ..kernel.compiled import Compiled, compiled
from ..kernel.language import LANES, Floats, Ints, PointsArray, call, points_array
from ..translate.derivatives import STEADY, VARYING
from ..translate.graph import SUM, Graph

VALUES, BY_INPUTS, BY_ALL = (), (VARYING,), (VARYING, STEADY)  # the partial derivatives that an evaluator can give
NUMBERS_AT_ONCE = 500_000  # in NumPy's working arrays: more would gain nothing


@dataclass(frozen=True, eq=False)
class Chain:
    """The products that carry derivatives by some slots, the seeds, through a graph.

    Each derivative that may differ from zero is a tangent. The first tangent is zero, and those of the seeds follow.
    """

    seed_count: int
    output_count: int
    size: int
    layers: np.ndarray  # where each starts among the products, and where the first product of each tangent ends
    targets: np.ndarray  # the tangent that each product adds to
    factors: np.ndarray  # its partial derivative
    sources: np.ndarray  # and the tangent that it multiplies
    rows: np.ndarray  # for each derivative of an output by a seed: the output,
    columns: np.ndarray  # the seed
    tangents: np.ndarray  # and the tangent

    @classmethod
    def through(cls, graph: Graph, seeds: np.ndarray) -> "Chain":
        firsts, counts = np.zeros((2, graph.size), dtype=np.int64)  # of each slot's tangents
        firsts[seeds], counts[seeds], columns = 1 + np.arange(len(seeds)), 1, np.arange(-1, len(seeds))
        products, layers, width = [np.zeros((3, 0), dtype=np.int64)], [0], max(len(seeds), 1)
        for first, stop in pairwise(graph.layer_operands):
            operands, sources = _expanded(graph.operands[first:stop], firsts, counts)
            if not len(operands):
                continue
            keys = graph.readers[first + operands] * width + columns[sources]
            distinct, leading, targets = np.unique(keys, return_index=True, return_inverse=True)
            slots, starts, own_counts = np.unique(distinct // width, return_index=True, return_counts=True)
            firsts[slots], counts[slots] = len(columns) + starts, own_counts
            order = np.concatenate([leading, np.delete(np.arange(len(keys)), leading)])
            products.append(np.array([len(columns) + targets, first + operands, sources])[:, order])
            layers += [layers[-1] + len(leading), layers[-1] + len(keys)]
            columns = np.concatenate([columns, distinct % width])
        targets, factors, sources = np.ascontiguousarray(np.hstack(products))
        rows, tangents = _expanded(graph.outputs, firsts, counts)
        sizes = len(seeds), len(graph.outputs), len(columns)
        return cls(*sizes, np.array(layers), targets, factors, sources, rows, columns[tangents], tangents)

    @cached_property
    def dense(self) -> np.ndarray:
        """The tangent of each output by each seed."""
        places = np.zeros((self.output_count, self.seed_count), dtype=np.int64)
        places[self.rows, self.columns] = self.tangents
        return places


def _expanded(slots: np.ndarray, firsts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each tangent of each of these slots: the slot's place in the list, and the tangent."""
    places = np.repeat(np.arange(len(slots)), counts[slots])
    return places, np.arange(len(places)) + (firsts[slots] + counts[slots] - np.cumsum(counts[slots]))[places]


class Evaluator(Compiled):
    """Evaluates a graph in every lane of `work`, whose first slots take the inputs."""

    work: PointsArray
    partials: PointsArray  # of each node, by each of its operands
    operands: Ints
    readers: Ints
    weights: Floats
    batch_slots: Ints
    batch_operands: Ints
    functions: Ints  # the address for each batch
    steady_batches: int

    def __init__(self, graph: Graph, by: tuple[str, ...], is_native: bool, lanes: int = LANES) -> None:
        super().__init__(is_native)
        self.steady_batches = graph.steady_batches
        self.operands, self.readers, self.weights = graph.operands, graph.readers, graph.weights
        self.batch_slots, self.batch_operands = graph.batch_slots, graph.batch_operands
        self.functions = _functions(graph, by, is_native)
        self.work, self.partials = points_array(graph.size, lanes), points_array(len(graph.operands) * bool(by), lanes)
        self._parameters, constants = np.split(self.work[graph.inputs : graph.batch_slots[0]], [graph.parameters])
        constants[:] = graph.constants[:, None]
        if by:
            self.partials[:] = graph.weights[:, None]

    def set_parameters(self, parameters: np.ndarray) -> None:
        self._parameters[:] = np.reshape(parameters, (len(self._parameters), 1))
        with np.errstate(all="ignore"):
            self.run(0, self.steady_batches, True)

    @compiled
    def evaluate(self, with_partials: bool) -> None:
        self.run(self.steady_batches, len(self.functions), with_partials)

    @compiled
    def run(self, first_batch: int, stop_batch: int, with_partials: bool) -> None:
        work, operands = self.work, self.operands
        for batch in range(first_batch, stop_batch):
            slot, count = self.batch_slots[batch], self.batch_slots[batch + 1] - self.batch_slots[batch]
            first, stop = self.batch_operands[batch], self.batch_operands[batch + 1]
            function = self.functions[batch]
            if function == SUM:
                work[slot : slot + count] = 0.0
                np.add.at(work, self.readers[first:stop], self.weights[first:stop, None] * work[operands[first:stop]])
            else:
                call(function, count, with_partials, work[slot:], operands[first:], work, self.partials[first:])


@lru_cache(maxsize=32)
def _functions(graph: Graph, by: tuple[str, ...], is_native: bool) -> np.ndarray:
    """The address for each batch."""
    batches = np.flatnonzero(graph.batch_shapes != SUM)
    shapes = [graph.shapes[shape] for shape in graph.batch_shapes[batches]]
    requests = [(shape, tuple(kind for kind in by if any(step[0] == kind for step in shape))) for shape in shapes]
    functions = np.full(len(graph.batch_shapes), SUM, dtype=np.int64)
    functions[batches] = formulas.addresses(requests, is_native)
    return functions


class Tangents(Compiled):
    """The derivatives that a `Chain` lists, from an evaluator's partial derivatives."""

    values: PointsArray
    partials: PointsArray
    layers: Ints
    targets: Ints
    factors: Ints
    sources: Ints

    def __init__(self, chain: Chain, evaluator: Evaluator) -> None:
        super().__init__(evaluator.is_native)
        self.layers, self.targets = chain.layers, chain.targets
        self.factors, self.sources = chain.factors, chain.sources
        self.values, self.partials = points_array(chain.size), evaluator.partials
        self.values[1 : 1 + chain.seed_count] = 1.0

    @compiled
    def update(self) -> None:
        """A branch that isn't taken has the factor zero, and its own derivative may not be a number."""
        values, partials, factors, sources = self.values, self.partials, self.factors, self.sources
        for layer in range(len(self.layers) >> 1):
            first, rest, stop = self.layers[2 * layer], self.layers[2 * layer + 1], self.layers[2 * layer + 2]
            leading, others, target = factors[first:rest], factors[rest:stop], self.targets[first]
            values[target : target + rest - first] = np.where(
                partials[leading] == 0, 0.0, partials[leading] * values[sources[first:rest]]
            )
            np.add.at(
                values,
                self.targets[rest:stop],
                np.where(partials[others] == 0, 0.0, partials[others] * values[sources[rest:stop]]),
            )


def values_by_row(graph: Graph, inputs: np.ndarray, parameters: np.ndarray, is_native: bool = False) -> np.ndarray:
    """The outputs for each row of inputs. The rows go into the lanes but the first, as an element's stages do."""
    at_once = LANES - 1 if is_native else max(min(len(inputs), NUMBERS_AT_ONCE // (len(graph.operands) + 1)), 1)
    evaluator, found = Evaluator(graph, VALUES, is_native, 1 + at_once), np.empty((len(inputs), len(graph.outputs)))
    evaluator.set_parameters(parameters)
    with np.errstate(all="ignore"):
        for first in range(0, len(inputs), at_once):
            rows = inputs[first : first + at_once]
            evaluator.work[: graph.inputs, 1 : 1 + len(rows)] = rows.T
            evaluator.evaluate(False)
            found[first : first + at_once] = evaluator.work[graph.outputs, 1 : 1 + len(rows)].T
    return found
