"""What `open_run(...).assess()` returns."""

from dataclasses import dataclass, field
from typing import Any

from laserlife.analysis.acceleration import describe
from laserlife.analysis.all_causes import AllCauses
from laserlife.analysis.drift.claims import Claims
from laserlife.analysis.drift.devices import DeviceLife
from laserlife.analysis.drift.results import DriftResult, claim_figures
from laserlife.analysis.estimate import Estimate
from laserlife.analysis.life.results import LIFE_KEYS
from laserlife.analysis.shown import Plotted
from laserlife.analysis.targets import Outlook
from laserlife.assessment.assess import Assessment
from laserlife.notes import Noted


@dataclass(frozen=True, kw_only=True, repr=False)
class RunResult(Plotted, Noted):
    """The figures of a run's report, under their names in its JSON. One that the data cannot give is None."""

    _IN_REPR = ("b10_h", "average_fit", "total_fit", "yield")

    ea_ev: Estimate | None
    n: Estimate | None
    sigma: Estimate | None
    b1_h: Estimate | None
    b10_h: Estimate | None
    b50_h: Estimate | None
    hazard_fit: Estimate | None
    average_fit: Estimate | None
    """Of wear-out alone, as are the lives and the hazard."""
    random_fit: Estimate | None
    total_fit: Estimate | None
    all_causes: AllCauses | None
    claims: Claims | None
    targets: tuple[Outlook, ...]
    devices: tuple[DeviceLife, ...]
    use: dict[str, float]
    temperature: str
    """ambient or junction: what the temperature in `use` means."""
    at_h: float | None
    """The service life: when the hazard is taken, and the end of the period of the average rate."""
    confidence: float
    simulated: bool
    drift: DriftResult | None
    """The wear-out fit, as `fit_drift` gives it. Its `life.model` is a law for `laserlife.calc`."""
    assessment: Assessment = field(compare=False)

    @classmethod
    def of(cls, assessment: Assessment) -> "RunResult":
        drift = assessment.drift
        life: dict[str, Any] = {key: getattr(drift.life, key) if drift else None for key in LIFE_KEYS}
        return cls(
            **life,
            random_fit=assessment.random.fit if assessment.random else None,
            total_fit=assessment.total_fit,
            all_causes=assessment.all_causes,
            claims=drift.claims if drift else None,
            targets=assessment.outlooks,
            devices=drift.devices if drift else (),
            use=drift.life.use if drift else assessment.use,
            temperature=assessment.temperature,
            at_h=drift.life.at_h if drift else None,
            confidence=assessment.records.plan.analysis.confidence,
            simulated=assessment.records.simulated,
            drift=drift,
            assessment=assessment,
            notes=assessment.notes,
        )

    @property
    def verdict(self) -> str:
        """The report's headline."""
        from laserlife.report.views.run import headline_of

        return headline_of(self.assessment)

    def to_dict(self) -> dict[str, Any]:
        """All of the report's JSON, as `laserlife report --json` prints it. No page is drawn."""
        from laserlife.report.views.run import json_of

        return json_of(self.assessment)

    def _figures(self) -> dict[str, Estimate | float | None]:
        assessment = self.assessment
        figures: dict[str, Estimate | float | None] = {}
        if assessment.records.plan.asks_for_life:
            figures = {key: getattr(self, key) for key in (*LIFE_KEYS, "random_fit", "total_fit")}
            figures |= claim_figures(self.claims)
        if self.all_causes:
            figures["all_causes.b10_h"] = self.all_causes.b10_h
            figures["all_causes.failed_share"] = self.all_causes.failed_share
        if assessment.lot_yield:
            figures["yield"] = assessment.lot_yield
        return figures

    def _context(self) -> list[str]:
        context = ["simulated data"] if self.simulated else []
        if self.use:
            context.append(f"at {describe(self.use)} ({self.temperature} temperature)")
        return context + self.drift.life.terms if self.drift else context
