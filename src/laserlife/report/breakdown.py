"""The small tables that break a life down: by claim, by lot and by failure mode. Pages and the terminal print them."""

from collections.abc import Sequence
from dataclasses import dataclass

from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.estimate import Estimate, figure
from laserlife.analysis.life.results import LifeResult, ModeLife
from laserlife.report.figures import rate_text

_MAY_DIFFER = 0.1


@dataclass(frozen=True)
class Breakdown:
    header: list[str]
    rows: list[list[str]]
    remark: str


def by_claim(claims: Claims) -> Breakdown:
    rows = []
    for claim in claims.each:
        b10 = f"{figure(claim.b10_low_h)} h" if claim.b10_low_h else "no bound"
        high = claim.average_fit_high
        rate = "no bound" if high is None else rate_text(Estimate(high, high, high))
        rows.append([claim.name.capitalize(), b10, rate, claim.assumes])
    if claims.path_is_stated:
        remark = "You stated the drift path, so any of the three claims can meet a target."
    else:
        remark = "Only the demonstrated or the steady claim can meet a target, unless you state the drift path."
    return Breakdown(["Claim", "B10 at least", "Wear-out at most", "It assumes"], rows, remark)


def by_lot(life: LifeResult) -> Breakdown | None:
    lots = life.lots
    if lots is None:
        return None
    rows = [[lot.lot, str(lot.devices), str(lot.failures), _hours(lot.b10_h)] for lot in lots.each]
    found = "No difference between lots is shown"
    if lots.p < _MAY_DIFFER:
        found = f"The lots {'differ' if lots.differ else 'may differ'}, and {lots.worst} is the worst"
    covered = "further lots like these" + (", and the worst of these" if lots.bounds_cover_worst else "")
    remark = f"{found} (p = {lots.p:.1g}). The bounds for all lots together cover {covered}."
    return Breakdown(["Lot", "Devices", "Lifetimes", "B10 in use"], rows, remark)


def by_mode(modes: Sequence[ModeLife]) -> Breakdown | None:
    if not modes:
        return None
    header = ["Mode", "Failures", "B10 in use", "σ"]
    rows = [[mode.mode, str(mode.failures), _hours(mode.life.b10_h), _text(mode.life.sigma)] for mode in modes]
    for heading, estimates in (("Ea (eV)", [m.life.ea_ev for m in modes]), ("n", [m.life.n for m in modes])):
        if any(estimates):
            header.append(heading)
            for row, estimate in zip(rows, estimates, strict=True):
                row.append(_text(estimate))
    remark = "The modes are competing risks: each is fitted with the failures of the other modes as censored."
    return Breakdown(header, rows, remark)


def _hours(life_h: Estimate | None) -> str:
    return life_h.text("h") if life_h else "unknown"


def _text(estimate: Estimate | None) -> str:
    return estimate.text() if estimate else "unknown"
