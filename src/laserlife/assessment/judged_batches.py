"""Read many batches, each once, and put them in the order of their start. Only their verdicts are kept in memory."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from laserlife.assessment.codes import AssessmentCode
from laserlife.assessment.device_verdicts import BatchVerdicts, verdicts_of
from laserlife.assessment.verdict_table import verdict_table
from laserlife.db.reader import NoRun
from laserlife.notes import Note
from laserlife.runs.batch_sources import BatchSource
from laserlife.runs.records import Records, load_records

_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class JudgedBatch:
    run: str
    rack: str
    """The plan's test name."""
    started_us: int
    state: str
    simulated: bool
    rules: frozenset[str]
    """Its screens and criteria, in a form that compares."""
    confidence: float
    records_held: int
    verdicts: BatchVerdicts
    table: pd.DataFrame
    """A row for each of `verdicts.devices`."""

    @property
    def name(self) -> str:
        return self.verdicts.batch

    @property
    def ended(self) -> bool:
        return self.verdicts.ended


def judged_batches(
    sources: Iterable[BatchSource], settings: Mapping[str, Any], origin: str
) -> tuple[list[JudgedBatch], list[Note]]:
    """Each is judged by its own plan, with `settings` laid over it. Those that start together keep their order."""
    by_run: dict[str, JudgedBatch] = {}
    named: set[str] = set()
    repeated: list[str] = []
    without_test: list[NoRun] = []
    for each in sources:
        try:
            batch = _judged(load_records(each.source, settings, origin))
        except NoRun as error:
            if each.named:
                raise
            without_test.append(error)
            continue
        if each.named:
            named.add(batch.run)
        if batch.run in by_run:
            repeated.append(batch.name)
        by_run[batch.run] = max(by_run.get(batch.run, batch), batch, key=lambda copy: copy.records_held)
    if not by_run:
        raise without_test[0]

    notes = [Note(AssessmentCode.FILE_WITHOUT_TEST, f"Left out: {error}") for error in without_test]
    if repeated:
        text = (
            "These batches were given more than once, so only the most complete copy of each is counted:"
            f" {_some_of(repeated)}."
        )
        notes.append(Note(AssessmentCode.RUN_GIVEN_TWICE, text))
    batches = sorted(by_run.values(), key=lambda batch: batch.started_us)
    has_real = not all(batch.simulated for batch in batches)
    if has_real and (left_out := [batch for batch in batches if batch.simulated and batch.run not in named]):
        batches = [batch for batch in batches if batch not in left_out]
        text = (
            f"These simulated batches are left out, because there are real ones: {_names(left_out)}. To include"
            " them, name them in the command."
        )
        notes.append(Note(AssessmentCode.SIMULATED_LEFT_OUT, text))
    return batches, [*notes, *_notes_on_the_mix(batches), *_own_notes(batches)]


def _some_of(names: Sequence[str]) -> str:
    """The first few of the distinct names, and how many more there are."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _names(batches: Sequence[JudgedBatch]) -> str:
    return _some_of([batch.name for batch in batches])


def _judged(records: Records) -> JudgedBatch:
    plan = records.plan
    verdicts = verdicts_of(records)
    return JudgedBatch(
        run=records.parts[0].run,
        rack=plan.test.name,
        started_us=records.started_us,
        state=records.status.state,
        simulated=records.simulated,
        rules=frozenset(rule.model_dump_json() for rule in (*plan.screens, *plan.failure_criteria)),
        confidence=plan.analysis.confidence,
        records_held=sum(map(len, (records.events, records.sweeps, records.values, records.ledger, records.ovens))),
        verdicts=verdicts,
        table=verdict_table(records, verdicts),
    )


def _notes_on_the_mix(batches: Sequence[JudgedBatch]) -> Iterator[Note]:
    simulated = [batch for batch in batches if batch.simulated]
    if 0 < len(simulated) < len(batches):
        text = f"The figures mix real batches with simulated ones: {_names(simulated)}. Leave those out."
        yield Note(AssessmentCode.SIMULATED_AMONG_REAL, text)
    if unfinished := [f"{batch.name} ({batch.state})" for batch in batches if not batch.ended]:
        text = (
            "These batches have not ended, so the yields, the chart and the counts leave them out:"
            f" {_some_of(unfinished)}."
        )
        yield Note(AssessmentCode.BATCH_NOT_ENDED, text)
    if unscreened := [batch for batch in batches if not batch.rules]:
        text = f"Without a screen or a criterion, only a device that dies can fail: {_names(unscreened)}."
        yield Note(AssessmentCode.BATCH_NOT_SCREENED, text)
    if others := [batch for batch in batches if batch.rules != batches[-1].rules]:
        text = (
            f"These batches were judged by other screens or criteria than {batches[-1].name}, so their yields may"
            f" not be comparable: {_names(others)}."
        )
        yield Note(AssessmentCode.SCREENS_DIFFER, text)


def _own_notes(batches: Sequence[JudgedBatch]) -> Iterator[Note]:
    """One of each kind, since a year of batches would repeat it hundreds of times."""
    by_code: defaultdict[str, list[tuple[str, Note]]] = defaultdict(list)
    for batch in batches:
        for note in batch.verdicts.notes:
            by_code[note.code].append((batch.name, note))
    for (name, note), *later in by_code.values():
        alike = [other for other, _ in later if other != name]
        yield note.at(f"{name}, and likewise {_some_of(alike)}" if alike else name)
