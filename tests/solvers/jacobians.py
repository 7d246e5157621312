import numpy as np

from fes2_pyomo.solvers.dae.evaluator import BY_ALL, Chain, Evaluator, Tangents


def jacobian(graph, inputs, parameters, is_native):
    """Of a graph's outputs, by its inputs and then its parameters."""
    chain, evaluator = (
        Chain.through(graph, np.arange(graph.inputs + graph.parameters)),
        Evaluator(graph, BY_ALL, is_native),
    )
    tangents = Tangents(chain, evaluator)
    evaluator.set_parameters(parameters)
    evaluator.work[: graph.inputs] = inputs[:, None]
    with np.errstate(all="ignore"):
        evaluator.evaluate(True)
        tangents.update()
    return tangents.values[chain.dense, 1]
