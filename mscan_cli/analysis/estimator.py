"""``localize`` in scikit-learn's convention for biclusters."""

from typing import Any, Self

import numpy as np

from mscan_cli.analysis.localize import localize
from mscan_cli.arrays import indicator
from mscan_cli.errors import import_extra

import_extra("sklearn", "sklearn", "MultiscaleScan")

from sklearn.base import BaseEstimator, BiclusterMixin  # noqa: E402
from sklearn.utils.validation import validate_data  # noqa: E402


class MultiscaleScan(BiclusterMixin, BaseEstimator):  # type: ignore[misc]
    """Find up to ``blocks`` biclusters. The parameters are those of ``localize``, with its options in a dict.

    After ``fit``, ``rows_`` and ``columns_`` are boolean arrays with a line for each block, and ``result_`` is the
    ``Result``. The best candidate is always there, so look at ``result_.blocks[0].significant``.

    >>> X = np.random.default_rng(0).standard_normal((200, 100))
    >>> X[10:15, 20:24] += 5
    >>> MultiscaleScan().fit(X).get_submatrix(0, X).shape
    (5, 4)
    """

    def __init__(
        self,
        *,
        method: str = "auto",
        blocks: int = 1,
        direction: str = "up",
        normalize: str = "auto",
        log: bool = False,
        alpha: float = 0.05,
        permutations: int = 0,
        seed: int = 100,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.blocks = blocks
        self.direction = direction
        self.normalize = normalize
        self.log = log
        self.alpha = alpha
        self.permutations = permutations
        self.seed = seed
        self.options = options

    def fit(self, X: Any, y: object = None) -> Self:
        """``y`` is ignored."""
        settings = self.get_params()
        options = settings.pop("options") or {}
        self.result_ = localize(X, **settings, **options)
        validate_data(self, X, skip_check_array=True)
        M, N = self.result_.shape
        self.rows_ = np.array([indicator(block.rows, M) for block in self.result_.blocks])
        self.columns_ = np.array([indicator(block.columns, N) for block in self.result_.blocks])
        return self

    def get_submatrix(self, i: int, data: Any) -> Any:
        """Block ``i`` of ``data``, which may have missing cells, unlike in scikit-learn's own version."""
        rows, columns = self.get_indices(i)
        return (data.tocsr() if hasattr(data, "tocsr") else np.asarray(data))[rows][:, columns]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags
