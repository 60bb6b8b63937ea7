"""``localize`` in scikit-learn's convention for biclusters."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from mscan_cli.analysis.constant_lines import cells_of, screen
from mscan_cli.analysis.localize import analyse
from mscan_cli.analysis.settings import Settings
from mscan_cli.analysis.source import Source, as_source, is_anndata, is_raw
from mscan_cli.auto.background.factors import regress
from mscan_cli.support.arrays import Array, indicator
from mscan_cli.support.errors import InputError, import_extra
from mscan_cli.support.text import label_text

import_extra("sklearn", "sklearn", "MultiscaleScan")

from sklearn.base import BaseEstimator, BiclusterMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402


class MultiscaleScan(BiclusterMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Find biclusters by ``localize``, whose docstring explains the parameters in full.

    Parameters
    ----------
    method : str
        "auto", or one of the paper's methods.
    blocks : int or "all"
        The most biclusters to report.
    direction : {"up", "down", "both", "mixed"}
        Whether they are high, low, either, or have rows of both kinds.
    normalize, log, levels, baseline : as in ``localize``
        The background, and what is known to be ordinary.
    alpha, permutations, stability : as in ``localize``
        The level of significance, and the numbers of shuffles and of subsamples.
    samples, groups : as in ``localize``
        The side of the samples, and how many groups to sort them into.
    seed : int
        The seed of every random draw.
    options : dict, optional
        The method's own options.

    Attributes
    ----------
    rows_, columns_ : boolean array of shape (blocks, M) and (blocks, N)
        The members. The best candidate is always there, so look at ``result_.blocks[0].significant``.
    result_ : Result
        All that was found.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((200, 100))
    >>> X[10:15, 20:24] += 5
    >>> MultiscaleScan().fit(X).get_submatrix(0, X).shape
    (5, 4)
    """

    # For an estimator that was pickled before it had these.
    samples: str | None = None
    groups: int | str | None = None
    levels: str = "auto"
    baseline: str | Sequence[Any] | None = None

    def __init__(
        self,
        *,
        method: str = "auto",
        blocks: int | str = 1,
        direction: str = "up",
        normalize: str = "auto",
        log: bool = False,
        alpha: float = 0.05,
        permutations: int = 0,
        stability: int = 0,
        seed: int = 100,
        samples: str | None = None,
        groups: int | str | None = None,
        levels: str = "auto",
        baseline: str | Sequence[Any] | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.method = method
        self.blocks = blocks
        self.direction = direction
        self.normalize = normalize
        self.log = log
        self.alpha = alpha
        self.permutations = permutations
        self.stability = stability
        self.seed = seed
        self.samples = samples
        self.groups = groups
        self.levels = levels
        self.baseline = baseline
        self.options = options

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the biclusters of ``X``, and return the estimator. ``y`` is ignored."""
        parameters, source = self.get_params(), self._checked(X, reset=True)
        log, options = bool(parameters.pop("log")), parameters.pop("options") or {}
        analysis = analyse(source, Settings.checked(**parameters, options=options), log)
        self.result_, self._background, self._kept = analysis.result, analysis.outcome.background, analysis.kept.columns
        M, N = self.result_.shape
        self.rows_ = np.array([indicator(block.rows, M) for block in self.result_.blocks])
        self.columns_ = np.array([indicator(block.columns, N) for block in self.result_.blocks])
        return self

    def transform(self, X: Any) -> Array:
        """How strongly each row of ``X`` shows each block, in the units of ``Block.row_strengths``: about 0 for none.

        The columns keep their fitted background. Only a row's own level, spread or size is fitted anew.
        """
        check_is_fitted(self)
        source, blocks = self._checked(X, reset=False), self.result_.blocks
        screen(source, self.result_.log)
        rows = np.arange(source.values.shape[0])
        cells = cells_of(source.values, rows, self._kept, self.result_.log)
        patterns = self.columns_[:, self._kept] * np.array([[-1.0 if b.direction == "down" else 1.0] for b in blocks])
        taken = np.flatnonzero(patterns.any(axis=0))
        hidden = [(rows, taken)] if len(taken) < 0.75 * len(self._kept) else []
        background = self._background.for_lines(cells.hiding(hidden), 0)
        residuals = background.matrix(cells) if background.name == "rank" else cells.matrix(background.residuals)
        if background.centred[0]:
            patterns = np.vstack([patterns, np.ones(len(self._kept))])
        return regress(residuals, patterns)[: len(blocks)].T

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The blocks' names. ``input_features`` are only checked against the columns that were fitted."""
        check_is_fitted(self)
        if input_features is not None:  # scikit-learn's own checks look for these words
            names = getattr(self, "feature_names_in_", None)
            if names is not None and not np.array_equal(names, np.asarray(input_features, object)):
                raise InputError("input_features is not equal to feature_names_in_. Give those, or none.")
            if len(input_features) != (count := self.result_.shape[1]):
                raise InputError(f"input_features should have length equal to number of features ({count}).")
        return np.array([f"block_{k + 1}" for k in range(len(self.rows_))], object)

    def _checked(self, X: Any, reset: bool) -> Source:
        """The source for ``X``, once its columns' number and names are recorded, or compared with those of the fit.

        scikit-learn records names only if they are distinct strings, so they are given to it as text.
        """
        is_named = is_anndata(X) or is_raw(X) or (hasattr(X, "iloc") and hasattr(X, "columns"))
        if is_named:
            import pandas as pd

            names = list(map(label_text, X.columns if hasattr(X, "iloc") else X.var_names))
            are_usable = len(set(names)) == len(names) and names != list(map(str, range(len(names))))
            header = pd.DataFrame(columns=names) if are_usable else np.empty((0, len(names)))
            validate_data(self, header, skip_check_array=True, reset=reset)
        elif np.ma.isMaskedArray(X):
            validate_data(self, X, skip_check_array=True, reset=reset)
        else:
            try:  # for the wording that scikit-learn's own tools expect
                X = validate_data(self, X, accept_sparse=True, dtype="numeric", ensure_all_finite=False, reset=reset)
            except ValueError as error:
                raise InputError(str(error)) from None
        return as_source(X)

    def get_submatrix(self, i: int, data: Any) -> Any:
        """Block ``i`` of ``data``, which may have missing cells, unlike in scikit-learn's own version."""
        rows, columns = self.get_indices(i)
        data = as_source(data).values if is_anndata(data) or is_raw(data) else data
        return (data.tocsr() if hasattr(data, "tocsr") else np.asarray(data))[rows][:, columns]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        return tags
