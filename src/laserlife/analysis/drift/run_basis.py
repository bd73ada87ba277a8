"""What a run's table of readings rests on beyond its columns, and a warning for a fit that goes without it."""

from collections.abc import Mapping, Sequence
from typing import Any

from laserlife.analysis.acceleration import TEMPERATURE
from laserlife.analysis.codes import AnalysisCode
from laserlife.analysis.drift.criterion import Criterion
from laserlife.analysis.drift.lives import Settings
from laserlife.notes import Note

_KEY = "laserlife"
_SAME_K = 0.1
_REMEDY = "open_run(...).assess() gives the report's figures."


def basis_attrs(*, junction: bool, use_c: float | None, t0_k: float | None) -> dict[Any, Any]:
    """For a DataFrame's `attrs`, which pandas hands on to its selections. `use_c` is in the table's terms."""
    return {_KEY: {"junction": junction, "use_c": use_c, "t0_k": t0_k}}


def basis_notes(table: object, criteria: Sequence[Criterion], settings: Settings) -> list[Note]:
    """Where a fit of a run's table with these settings departs from the run's report. Any other table gives none."""
    basis: Mapping[str, Any] | None = getattr(table, "attrs", {}).get(_KEY)
    if basis is None:
        return []
    notes = []
    given_c = settings.life.use.get(TEMPERATURE)
    use_c = basis["use_c"]
    if basis["junction"] and given_c is not None and (use_c is None or abs(given_c - use_c) > _SAME_K):
        in_plan = "" if use_c is None else f" At the plan's use conditions the junction is at {use_c:.1f} °C."
        finding = (
            f"This run's temp_c is the junction temperature, so the use level of {given_c:g} °C is taken as the"
            f" junction's too. If it is the ambient temperature, the life is too long and the FIT too low.{in_plan}"
        )
        notes.append(Note(AnalysisCode.USE_TAKEN_AS_JUNCTION, f"{finding} {_REMEDY}"))
    fits_threshold = any(criterion.quantity == "ith_ma" for criterion in criteria)
    if basis["t0_k"] and fits_threshold and "ith_ma" not in settings.drift.per_k:
        finding = (
            f"The report corrects each threshold for its readout temperature with T0 = {basis['t0_k']:.4g} K,"
            " which this fit was not given."
        )
        notes.append(Note(AnalysisCode.T0_NOT_GIVEN, f"{finding} {_REMEDY}"))
    return notes
