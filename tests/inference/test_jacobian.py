"""The factored Jacobian against the dense matrix that it stands for."""

import numpy as np
import pytest

from fes2_pyomo.inference.problem.jacobian import Jacobian


def test_it_gives_the_dense_matrix_s_products_and_least_squares_steps():
    random, places = np.random.default_rng(0), [[0, 1, 2], [0, 3], [0, 1, 4]]
    blocks = [random.normal(size=(rows, len(own))) for rows, own in zip((30, 1, 12), places, strict=True)]
    diagonal, dense = np.array([0, 0, 2.0, 2.0, 2.0]), np.zeros((43, 5))
    for rows, own, block in zip(np.split(dense, [30, 31]), places, blocks, strict=True):
        rows[:, own] = block
    dense, changes = np.vstack([dense, np.diag(diagonal)]), random.normal(size=(48, 2))
    jacobian = Jacobian(blocks, places, diagonal)
    steps = jacobian.making_up_for(changes, np.ones(5, dtype=bool), 0.0)
    assert len(jacobian.matrix) == 3 + 1 + 3 + 5
    assert steps == pytest.approx(-np.linalg.lstsq(dense, changes)[0])
    assert jacobian @ steps == pytest.approx(dense @ steps)
