"""The report's page for one run, or for several that are pooled."""

from dataclasses import dataclass, field

from laserlife.assessment.assess import Assessment
from laserlife.assessment.devices import lead_quantity, needing_a_look
from laserlife.assessment.forecast import Band, bands_of
from laserlife.assessment.outages import outages_of
from laserlife.report.batch_page import batch_page_of
from laserlife.report.beside_truth import beside_truth
from laserlife.report.breakdown import by_claim, by_lot, by_mode
from laserlife.report.brief import by_reason
from laserlife.report.content import Content
from laserlife.report.figures import conditions, drift_sentences, figures_of
from laserlife.report.html import page, picture
from laserlife.report.plots.cards import cards_of
from laserlife.report.plots.cells import cell_plot, fitted_cell_labels
from laserlife.report.plots.claims import claims_plot
from laserlife.report.plots.drift import drift_plot
from laserlife.report.plots.history import history_plot
from laserlife.report.plots.life import arrhenius_plot, goldthwaite_plot, probability_plot, reaches_use
from laserlife.report.plots.ovens import oven_plot
from laserlife.report.plots.quantities import quantity_plot
from laserlife.report.plots.style import styled
from laserlife.report.plots.sweeps import overlay_plot
from laserlife.report.plots.thinning import MOST_PANELS
from laserlife.runs.truth import TRUTH_EVENT

_MOST_EVENTS = 300
_ROUTINE_EVENTS = ("oven", "readout", "backup", "report", "fault", TRUTH_EVENT)
_MOST_UNFOLDED = 48
"""Of a larger test's devices, only those that need a look have their cards unfolded."""


@dataclass(frozen=True)
class _RunPlots:
    """Each is the `src` of an image, or None if there is nothing to draw."""

    sweeps: str | None = None
    cells: str | None = None
    quantities: str | None = None
    ovens: str | None = None
    history: str | None = None
    claims: str | None = None


@dataclass(frozen=True)
class _LifePlots:
    drift: list[str | None] = field(default_factory=list)
    """One for each criterion."""
    probability: str | None = None
    arrhenius: str | None = None
    goldthwaite: str | None = None


def render_run(content: Content) -> str:
    """The page as HTML."""
    assessment = content.assessment
    records = assessment.records
    drift = assessment.drift
    lead = lead_quantity(assessment)
    bands = bands_of(assessment, lead)
    flagged = needing_a_look(content.devices)
    is_small = len(content.devices) <= _MOST_UNFOLDED and records.plan.asks_for_life
    unfolded = content.devices if is_small else flagged[:_MOST_UNFOLDED]
    events = records.events[~records.events.kind.isin(_ROUTINE_EVENTS)].sort_values("at_us", kind="stable")
    with styled():
        plots = _run_plots(content, lead, bands)
        life_plots = _life_plots(assessment)
        batch = assessment.screening.batch
        batch_page = batch_page_of(records.plan, batch) if batch else None
        drawn_lives_plot = content.studies.drawn_lives_plot()
    return page(
        "report.html",
        assessment=assessment,
        life=assessment.life,
        records=records,
        plan=records.plan,
        status=records.status,
        brief=content.brief,
        history=content.history,
        cells=content.cells,
        figures=figures_of(assessment) if records.plan.asks_for_life else [],
        truth=beside_truth(assessment) if records.plan.asks_for_life else None,
        conditions=conditions(assessment.life, assessment.temperature) if assessment.life else None,
        sentences=drift_sentences(assessment.drift) if assessment.drift else [],
        claims=by_claim(drift.claims) if drift and drift.claims else None,
        lots=by_lot(drift.life) if drift else None,
        modes=by_mode(assessment.sudden.modes),
        plots=plots,
        batch_page=batch_page,
        studies=content.studies,
        drawn_lives_plot=drawn_lives_plot,
        life_plots=life_plots,
        most_panels=MOST_PANELS,
        lead=lead,
        devices=content.devices,
        flagged=by_reason(flagged),
        anchors={row.status.device: f"device-{number}" for number, row in enumerate(content.devices, start=1)},
        unfolded={row.status.device for row in unfolded},
        cards=cards_of(assessment, lead, bands),
        events=events.tail(_MOST_EVENTS).to_dict("records"),
        events_in_all=len(events),
        instruments=records.instruments.drop_duplicates(["name", "identity"]).to_dict("records"),
        imports=records.imports.to_dict("records"),
    )


def _run_plots(content: Content, lead: str | None, bands: dict[str, Band]) -> _RunPlots:
    assessment = content.assessment
    records = assessment.records
    use = records.plan.use
    ovens = picture(oven_plot(records, outages_of(records)))
    if not records.plan.asks_for_life:
        return _RunPlots(ovens=ovens)
    claims = assessment.drift.claims if assessment.drift else None
    return _RunPlots(
        sweeps=picture(overlay_plot(records)),
        cells=picture(cell_plot(assessment, lead, bands)),
        quantities=picture(quantity_plot(assessment, _other_quantities(assessment, lead)[:MOST_PANELS])),
        ovens=ovens,
        history=picture(history_plot(content.history, use.target_b10_h if use else None)),
        claims=picture(claims_plot(claims, use.target_b10_h, use.target_fit)) if claims and use else None,
    )


def _other_quantities(assessment: Assessment, lead: str | None) -> list[str]:
    """Those that the plan follows and that have readings. The lead is drawn again only to show a screen's limits."""
    plan = assessment.records.plan
    readings = assessment.readings
    screened = [screen.quantity for screen in plan.screens]
    judged = [criterion.quantity for criterion in plan.failure_criteria]
    followed = dict.fromkeys([*plan.analysis.imported, *screened, *judged, "supply_ma"])
    read = [name for name in followed if name in readings and readings[name].notna().any()]
    return [name for name in read if name != lead or name in screened]


def _life_plots(assessment: Assessment) -> _LifePlots:
    drift = assessment.drift
    if drift is None:
        return _LifePlots()
    labels = fitted_cell_labels(assessment.records.plan, drift)
    with_path = [found for found in drift.crossings if found.readings.count.max() > 2]
    paths = [picture(drift_plot(drift, found, labels)) for found in with_path]
    life = drift.life
    if life.model is None:
        return _LifePlots(drift=paths)
    dead = [device.device for device in drift.devices if device.basis == "sudden"]
    random_fit = assessment.random.fit.high if assessment.random else None
    goldthwaite = goldthwaite_plot(life.model, life.use, life.at_h, random_fit) if reaches_use(life) else None
    return _LifePlots(
        drift=paths,
        probability=picture(probability_plot(life, life.model, labels)),
        arrhenius=picture(arrhenius_plot(life, life.model, assessment.temperature, labels, dead)),
        goldthwaite=picture(goldthwaite),
    )
