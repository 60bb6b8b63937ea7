"""The paper's empirical claims, each as a measure and a range. The paper gives no ranges, so these are ours."""

from collections.abc import Callable

from mscan_cli.experiments.folder import Run
from mscan_cli.experiments.study import Row
from mscan_cli.report.estimates import Cell, Estimate, cells, err_gap, recovery_gap, time_ratio
from mscan_cli.report.verdicts import Claim

WEAK = (1.0, 1.5)
_SCANS = ("adaptive", "gss")
_RIVALS = (*_SCANS, "spectral")


def scan_claims(settings: list[Cell], adaptive: str = "adaptive", gss: str = "gss") -> list[Claim]:
    """The claims about the two scans, which may go by other labels."""
    return [
        Claim(
            "Both scans reach exact recovery at about the same signal",
            "θ for 50% recovery, adaptive less gss, in θ_crit,",
            {str(cell): recovery_gap(cell, adaptive, gss) for cell in settings},
            above=-0.25,
            below=0.25,
        ),
        Claim(
            "Golden section is better than adaptive LAS at weak signal",
            "Mean Err from 1.0 to 1.5 θ_crit, adaptive less gss,",
            {str(cell): err_gap(cell, adaptive, gss, WEAK) for cell in settings},
            above=0,
        ),
        *(
            Claim(
                f"{name} beats spectral",
                f"Mean Err over all signals, spectral less {method},",
                {str(cell): err_gap(cell, "spectral", label) for cell in settings},
                above=0,
            )
            for name, method, label in (("Adaptive LAS", "adaptive", adaptive), ("Golden section", "gss", gss))
        ),
    ]


def accuracy_claims(balanced: Run | None, imbalanced: Run | None) -> list[Claim]:
    settings = cells(balanced, imbalanced, methods=(*_RIVALS, "gmg"))
    return [
        *scan_claims(settings),
        Claim(
            "In the imbalanced design, adaptive LAS is like spectral at weak signal",
            "Mean Err from 1.0 to 1.5 θ_crit, spectral less adaptive,",
            {str(cell): err_gap(cell, "spectral", "adaptive", WEAK) for cell in cells(imbalanced, methods=_RIVALS)},
            above=-0.5,
            below=0.5,
        ),
        Claim(
            "The marginal gap method is far worse",
            "Mean Err over all signals, gmg less the next worst method,",
            {str(cell): min(err_gap(cell, "gmg", rival) for rival in _RIVALS) for cell in settings},
            above=1,
        ),
    ]


def timing_claims(timing: Run | None) -> list[Claim]:
    settings = cells(timing, methods=(*_RIVALS, "spectral_full", "gmg"))

    def least_ratio(slower: tuple[str, ...], faster: tuple[str, ...]) -> dict[str, Estimate]:
        return {str(cell): min(time_ratio(cell, a, b) for a in slower for b in faster) for cell in settings}

    over_scans = "Its elapsed time over the slower scan's"
    return [
        Claim(
            "Spectral, with a full SVD, is by far the slowest", over_scans, least_ratio(("spectral_full",), _SCANS), 3
        ),
        Claim(
            "Spectral, with one singular pair, is still the slowest", over_scans, least_ratio(("spectral",), _SCANS), 1
        ),
        Claim(
            "The marginal gap method is the fastest",
            "The next fastest method's elapsed time over gmg's",
            least_ratio((*_RIVALS, "spectral_full"), ("gmg",)),
            above=1,
        ),
        Claim(
            "The scans are not far behind the marginal gap method",
            "The faster scan's elapsed time over gmg's",
            least_ratio(_SCANS, ("gmg",)),
            below=10,
        ),
    ]


def surface_claims(unimodality: Run | None) -> list[Claim]:
    def over_matrices(measure: Callable[[Row, list[Row]], int]) -> dict[str, Estimate]:
        findings = {}
        for cell in cells(unimodality):
            run, setting = cell.run, {"design": cell.design, "family": cell.family}
            seen = [
                measure(row, run.select(run.rows, **setting, theta_multiple=row["theta_multiple"], rep=row["rep"]))
                for row in run.select(run.summary, **setting)
            ]
            findings[str(cell)] = Estimate(sum(seen) / len(seen), min(seen), max(seen))
        return findings

    spread = "(mean and range over the matrices)"
    return [
        Claim(
            "The surface has one local maximum",
            f"The number of local maxima {spread}",
            over_matrices(lambda row, _: row["local_maxima"]),
            below=2,
        ),
        Claim(
            "The surface is unimodal away from its edges",
            f"The number of local maxima more than 5 sizes from every edge {spread}",
            over_matrices(lambda _, surface: _inner_maxima(surface)),
            below=2,
        ),
        Claim(
            "The surface's peak is at the true size, give or take 2",
            f"The larger of the peak's two errors in size {spread}",
            over_matrices(lambda row, _: max(abs(row["peak_m"] - row["true_m"]), abs(row["peak_n"] - row["true_n"]))),
            below=3,
        ),
    ]


def _inner_maxima(surface: list[Row]) -> int:
    last = surface[-1]
    return sum(row["local_maximum"] for row in surface if all(5 < row[k] <= last[k] - 5 for k in "mn"))


def growth_claims(growth: Run | None) -> list[Claim]:
    return [
        Claim(
            f"Not knowing the size costs {method} essentially nothing",
            f"θ for 50% recovery, {method} less oracle_las, in θ₀,",
            {
                str(cell): recovery_gap(cell, method, "oracle_las")
                for cell in cells(growth, methods=(method, "oracle_las"))
            },
            below=0.1,
        )
        for method in ("adaptive", "auto")
    ]


def auto_claims(*runs: Run | None) -> list[Claim]:
    settings = cells(*runs, methods=(*_RIVALS, "gmg", "auto"))
    return [
        Claim(
            "Our claim: auto beats each of the paper's methods",
            "Mean Err over all signals, the best of those four less auto,",
            {str(cell): min(err_gap(cell, rival, "auto") for rival in (*_RIVALS, "gmg")) for cell in settings},
            above=0,
        )
    ]
