"""How fitted layers are presented: of sets that fit alike, the one that a reader would expect, in a useful order."""

from itertools import permutations

from mscan_cli.arrays import Mask
from mscan_cli.search.auto.layers import Layer, Plaid
from mscan_cli.search.auto.members import Members

_NEARLY = 0.85


def smaller_twin(plaid: Plaid, layer: Layer) -> Layer:
    """Once rows and columns are both centred, a block and the opposite corner look the same."""
    if not (plaid.matrix.rows_centred and plaid.matrix.columns_centred) or plaid.signed_axis is not None:
        return layer
    rows, columns = (Members.even(1 - side.probabilities, side.strengths[side.lines].mean()) for side in layer.sides)
    twin = layer._replace(rows=rows, columns=columns)
    smaller = len(rows.lines) * len(columns.lines) < len(layer.rows.lines) * len(layer.columns.lines)
    return twin if smaller and plaid.score.allows(twin.found) else layer


def completed(plaid: Plaid, layers: list[Layer]) -> list[Layer]:
    """Where two blocks overlap and their signals do not add up, the sum fits one of them as an L of two pieces.

    Those become the whole block, and a layer of the other sign that takes back the corner counted twice.
    """
    for (a, long), (b, short) in permutations(enumerate(layers), 2):
        others = [layer for k, layer in enumerate(layers) if k not in (a, b)]
        for axis in (0, 1):
            if (shape := _as_l(long, short, axis)) and any(
                _covers(other, shape[1]) and other.sign == long.sign for other in others
            ):
                return plaid.backfit([*others, _even(shape[0], long.sign), _even(shape[1], -long.sign)]).layers
    return layers


def _as_l(long: Layer, short: Layer, axis: int) -> tuple[list[Mask], list[Mask]] | None:
    """The rectangle around two equally high layers, side by side along ``axis``, and the corner that they lack."""
    low, high = sorted(layer.rows.height * layer.columns.height for layer in (long, short))
    first, second = ([side.probabilities > 0.5 for side in layer.sides] for layer in (long, short))
    whole, corner = [first[0] | second[0], first[1] | second[1]], list(second)
    corner[1 - axis] = first[1 - axis] & ~second[1 - axis]
    within, shared = (first[k][second[k]].mean() for k in (1 - axis, axis))
    alike = long.sign == short.sign and low > 0.75 * high
    return (
        (whole, corner) if alike and within > _NEARLY and shared < 1 - _NEARLY and corner[1 - axis].sum() > 1 else None
    )


def _covers(layer: Layer, masks: list[Mask]) -> bool:
    return all(side.probabilities[mask].mean() > _NEARLY for side, mask in zip(layer.sides, masks, strict=True))


def _even(masks: list[Mask], sign: int) -> Layer:
    return Layer(Members.even(1.0 * masks[0], 1.0), Members.even(1.0 * masks[1], 1.0), sign)


def in_order(plaid: Plaid, layers: list[Layer]) -> list[Layer]:
    """The best by the multiscale score, then the others as they were found, and last those that subdivide another."""
    if len(layers) < 2:
        return layers
    merits = [plaid.merit(layer) for layer in layers]
    best = layers[merits.index(max(merits)) if plaid.signed_axis is None else 0]

    def subdivides(layer: Layer) -> bool:
        pairs = (pair for other in layers for pair in zip(layer.sides, other.sides, strict=True))
        return any(
            len(part.lines) < len(whole.lines) and whole.probabilities[part.lines].mean() > _NEARLY
            for part, whole in pairs
        )

    return [best, *sorted((layer for layer in layers if layer is not best), key=subdivides)]
