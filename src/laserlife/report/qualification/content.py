"""Everything that a qualification report says, worked out once for the page and for its JSON twin."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from laserlife.analysis.drift.claims import Claim
from laserlife.assessment.assess import Assessment
from laserlife.report.qualification import deviations
from laserlife.report.qualification.changes import ChangeRow, change_rows
from laserlife.report.qualification.deviations import Deviation, Kind
from laserlife.report.qualification.failures import FailureRow, failure_rows
from laserlife.report.qualification.incidents import incidents_of
from laserlife.report.qualification.instruments import InstrumentRow, instrument_rows
from laserlife.report.qualification.lives import LifeRow, life_rows, signed_claim
from laserlife.report.qualification.matrix import MatrixRow, Sampling, all_cells, is_finished, matrix_rows
from laserlife.report.qualification.rates import RateRow, StressRate, rate_rows, stress_rates
from laserlife.report.terms import criteria_of
from laserlife.runs.choice import Choice
from laserlife.runs.digest import digest_of
from laserlife.runs.records import Records


@dataclass(frozen=True)
class Qualification:
    assessment: Assessment
    runs: Sequence[Records]
    """As they were read, before pooling."""
    digest: str
    lots: dict[str, int]
    """By lot: its devices, without references."""
    claim: Claim | None
    matrix: list[MatrixRow]
    all_cells: Sampling
    changes: list[ChangeRow]
    lives: list[LifeRow]
    rates: list[RateRow]
    stress_rates: list[StressRate]
    failures: list[FailureRow]
    deviations: list[Deviation]
    instruments: list[InstrumentRow]


def qualification_of(assessment: Assessment, runs: Sequence[Records], choice: Choice) -> Qualification:
    """`assessment` is of the `runs` that `choice` read, pooled and narrowed to its lots."""
    records = assessment.records
    claim = signed_claim(assessment)
    matrix = matrix_rows(assessment)
    parts = list(zip(runs, records.parts, strict=True))
    instruments = [row for run, part in parts for row in instrument_rows(run, part.prefix)]
    found = [
        *deviations.of_the_choice(choice, records),
        *deviations.of_the_devices(assessment),
        *_of_each_run(runs, assessment),
        *deviations.of_the_calibrations(instruments),
    ]
    return Qualification(
        assessment=assessment,
        runs=runs,
        digest=digest_of(runs, choice.lots),
        lots=_lots(records),
        claim=claim,
        matrix=matrix,
        all_cells=all_cells(matrix, finished=is_finished(records)),
        changes=change_rows(assessment),
        lives=life_rows(assessment, claim),
        rates=rate_rows(assessment, claim),
        stress_rates=stress_rates(assessment),
        failures=failure_rows(assessment),
        deviations=sorted(found, key=lambda deviation: list(Kind).index(deviation.kind)),
        instruments=instruments,
    )


def _of_each_run(runs: Sequence[Records], assessment: Assessment) -> Iterator[Deviation]:
    pool = assessment.records
    failures = {failure.device for failure in assessment.failures}
    for run, part in zip(runs, pool.parts, strict=True):
        heading = part.prefix.replace(" /", ":")
        in_pool = part.serials or {}
        serials = {serial for serial in run.devices if in_pool.get(serial, serial) in pool.devices}
        failed = {serial for serial in serials if in_pool.get(serial, serial) in failures}
        for deviation in (*deviations.of_the_plan(run), *incidents_of(run, serials, failed)):
            names = [in_pool.get(name, part.prefix + name) for name in deviation.names]
            yield replace(deviation, text=heading + deviation.text, names=names)


def _lots(records: Records) -> dict[str, int]:
    lots: dict[str, int] = {}
    for device in records.plan.devices:
        if not records.plan.cell[device.cell].reference:
            lots[device.lot] = lots.get(device.lot, 0) + 1
    return lots


def qualification_json(report: Qualification) -> dict[str, Any]:
    """What the JSON twin has under `qualification`. No table is cut short here."""
    records = report.assessment.records
    plan = records.plan
    return {
        "part": plan.test.part,
        "lots": [{"lot": lot, "devices": devices} for lot, devices in report.lots.items()],
        "criteria": [criterion.words for criterion in criteria_of(plan)],
        "use": plan.use and plan.use.model_dump(mode="json"),
        "finished": is_finished(records),
        "rests_on": report.claim and report.claim.name,
        "digest": report.digest,
        "matrix": [_matrix_json(row) for row in report.matrix],
        "all_cells": asdict(report.all_cells),
        "changes": list(map(asdict, report.changes)),
        "lives": list(map(asdict, report.lives)),
        "rates": list(map(asdict, report.rates)),
        "random_at_stress": list(map(asdict, report.stress_rates)),
        "failures": [_failure_json(row) for row in report.failures],
        "deviations": [_deviation_json(deviation) for deviation in report.deviations],
        "instruments": list(map(asdict, report.instruments)),
    }


def _matrix_json(row: MatrixRow) -> dict[str, Any]:
    acceleration = row.acceleration and asdict(row.acceleration)
    return {"cell": row.cell, "stress": row.stress, **asdict(row.sampling), "acceleration": acceleration}


def _failure_json(row: FailureRow) -> dict[str, Any]:
    about = {key: getattr(row, key) for key in ("seen", "mode", "finding", "counted_as")}
    return {"device": row.devices[0], "cell": row.cells[0], "by_h": row.last_h, **about}


def _deviation_json(deviation: Deviation) -> dict[str, Any]:
    return {"kind": deviation.kind.name.lower(), "text": deviation.text, "names": list(deviation.names)}
