"""How fitted layers are presented: of sets that fit alike, the one that a reader would expect, in a useful order."""

from itertools import permutations


from mscan_cli.search.auto.layers import Layer, Plaid
from mscan_cli.search.auto.members import Members
from mscan_cli.search.auto.survey import merit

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
    for (a, wide), (b, narrow) in permutations(enumerate(layers), 2):
        heights = sorted(layer.rows.height * layer.columns.height for layer in (wide, narrow))
        for axis in (0, 1) if wide.sign == narrow.sign and heights[0] > 0.75 * heights[1] else ():
            (long, across), (short, beside) = (
                (l.sides[1 - axis].probabilities > 0.5, l.sides[axis].probabilities > 0.5) for l in (wide, narrow)
            )  # noqa: E741
            corner = {axis: beside, 1 - axis: long & ~short}
            is_l = long[short].mean() > _NEARLY and across[beside].mean() < 1 - _NEARLY and corner[1 - axis].sum() > 1
            others = [layer for k, layer in enumerate(layers) if k not in (a, b)]
            if is_l and any(
                other.sign == wide.sign
                and all(other.sides[k].probabilities[corner[k]].mean() > _NEARLY for k in (0, 1))
                for other in others
            ):
                whole = {axis: across | beside, 1 - axis: long}
                block, excess = (
                    Layer(*(Members.even(1.0 * sides[k], 1.0) for k in (0, 1)), sign)
                    for sides, sign in ((whole, wide.sign), (corner, -wide.sign))
                )  # type: ignore[call-arg]
                return plaid.backfit([*others, block, excess]).layers
    return layers


def in_order(plaid: Plaid, layers: list[Layer]) -> list[Layer]:
    """The best by the multiscale score, then the others as they were found, and last those that subdivide another."""
    if len(layers) < 2:
        return layers
    merits = [merit(plaid.matrix, plaid.score, plaid.noise, layer.found, layer.sign) for layer in layers]
    best = layers[merits.index(max(merits)) if plaid.signed_axis is None else 0]

    def subdivides(layer: Layer) -> bool:
        pairs = (pair for other in layers for pair in zip(layer.sides, other.sides, strict=True))
        return any(
            len(part.lines) < len(whole.lines) and whole.probabilities[part.lines].mean() > _NEARLY
            for part, whole in pairs
        )

    return [best, *sorted((layer for layer in layers if layer is not best), key=subdivides)]
