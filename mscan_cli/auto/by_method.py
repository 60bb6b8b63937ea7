"""The finder that runs one of the paper's methods, or a plug-in, on the residuals."""

from dataclasses import replace

import numpy as np

from mscan_cli.auto.blocks.scan import merit
from mscan_cli.auto.layer import Layer
from mscan_cli.auto.problem import Problem
from mscan_cli.search.core.dense import DenseMatrix
from mscan_cli.search.core.observed import Observed
from mscan_cli.search.core.score import Found
from mscan_cli.search.methods import Method
from mscan_cli.support.memory import require_cells


def find_by(method: Method, problem: Problem, rng: np.random.Generator) -> Layer:
    """The better of its high block and its low one, as far as the direction allows. The score is the evidence."""
    layers = []
    for sign in problem.request.signs:
        found = _run(method, problem if sign > 0 else problem._replace(matrix=problem.matrix.scaled(-1)), rng)
        evidence = merit(problem.matrix, problem.score, found, sign)
        layers.append(replace(Layer.of(found, problem.matrix.shape, sign), log_evidence=evidence))
    return max(layers, key=lambda layer: layer.log_evidence)


def _run(method: Method, problem: Problem, rng: np.random.Generator) -> Found:
    """The method's block. It does not see the baseline, so it cannot take from it."""
    matrix, options = problem.matrix, problem.request.options
    if not problem.has_baseline:
        return method.run(matrix, rng, options)
    from scipy.sparse import csr_array

    rows, columns = map(np.flatnonzero, problem.eligible)
    require_cells((len(rows), matrix.shape[1]), 16)
    missing = ~matrix.observed.mask(rows, columns)
    observed = Observed((len(rows), len(columns)), csr_array(missing) if missing.any() else None)
    found = method.run(DenseMatrix(matrix.take(rows)[:, columns], observed), rng, options)
    return Found(rows[found.rows], columns[found.columns])
