"""The studies that a plan asks its report for: the swift-test table and the Monte Carlo."""

from dataclasses import asdict, dataclass
from typing import Any

from laserlife.assessment.assess import Assessment
from laserlife.assessment.drawn_lives import DrawnLives, drawn_lives_of
from laserlife.assessment.swift_table import SwiftTable, swift_table_of
from laserlife.notes import notes_json
from laserlife.report.html import picture
from laserlife.report.plots.studies import monte_carlo_plot


@dataclass(frozen=True)
class Studies:
    swift: SwiftTable | None
    drawn: DrawnLives | None

    @property
    def sentences(self) -> list[str]:
        return [study.sentence for study in (self.swift, self.drawn) if study]

    def drawn_lives_plot(self) -> str | None:
        return picture(monte_carlo_plot(self.drawn.study)) if self.drawn and self.drawn.study else None

    def as_json(self) -> dict[str, Any]:
        study = self.drawn.study if self.drawn else None
        drawn = None
        if study:
            drawn = {name: asdict(found) for name, found in study.figures.items()} | notes_json(study.notes)
            drawn["device_lives_h"] = study.device_lives_h().tolist()
        return {"swift_test": asdict(self.swift) if self.swift else None, "monte_carlo": drawn}


def studies_of(assessment: Assessment) -> Studies:
    return Studies(swift_table_of(assessment), drawn_lives_of(assessment))
