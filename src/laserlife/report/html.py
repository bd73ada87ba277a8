"""The report: one HTML file that loads nothing and runs nothing."""

import base64
import time
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from laserlife.analysis.estimate import figure
from laserlife.assessment.devices import lead_quantity
from laserlife.assessment.forecast import Band, bands_of
from laserlife.assessment.outages import outages_of
from laserlife.quantities import label
from laserlife.report.brief import by_reason, count, needing_a_look, when
from laserlife.report.content import Content
from laserlife.report.figures import conditions, drift_sentences, figures_of
from laserlife.report.plots.bench import MOST_PANELS, cell_plot, history_plot, oven_plot
from laserlife.report.plots.cards import cards_of
from laserlife.report.plots.drift import drift_plot
from laserlife.report.plots.life import arrhenius_plot, goldthwaite_plot, probability_plot, reaches_use
from laserlife.report.plots.quantities import quantity_plot
from laserlife.report.plots.style import styled, to_svg
from laserlife.report.plots.sweeps import overlay_plot
from laserlife.version import __version__

_EVENTS_SHOWN = 300
_ROUTINE = ("oven", "readout", "backup", "report", "fault")
_MOST_UNFOLDED = 48


def page(template: str, **content: Any) -> str:
    environment = Environment(
        loader=PackageLoader("laserlife.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"figure": figure, "when": when, "count_of": count, "label": label}
    return environment.get_template(template).render(version=__version__, now_us=time.time() * 1e6, **content)


def picture(drawing: Figure | None) -> str | None:
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(drawing)).decode() if drawing else None


def render(content: Content) -> str:
    assessment, rows = content.assessment, content.devices
    records, drift, lead = assessment.records, assessment.drift, lead_quantity(assessment)
    bands, flagged = bands_of(assessment, lead), needing_a_look(rows)
    events = records.events[~records.events.kind.isin(_ROUTINE)].sort_values("at_us", kind="stable")
    with styled():
        plots = _plots(content, lead, bands)
    return page(
        "report.html",
        assessment=assessment,
        records=records,
        plan=records.plan,
        status=records.status,
        brief=content.brief,
        history=content.history,
        cells=content.cells,
        figures=figures_of(assessment),
        conditions=conditions(drift.life, assessment.temperature) if drift else None,
        sentences=drift_sentences(drift) if drift else [],
        plots=plots,
        most_panels=MOST_PANELS,
        lead=lead,
        devices=rows,
        flagged=by_reason(flagged),
        anchors={row.status.device: f"device-{k}" for k, row in enumerate(rows, 1)},
        unfolded={row.status.device for row in (rows if len(rows) <= _MOST_UNFOLDED else flagged[:_MOST_UNFOLDED])},
        cards=cards_of(assessment, lead, bands),
        events=events.tail(_EVENTS_SHOWN).to_dict("records"),
        events_in_all=len(events),
        instruments=records.instruments.drop_duplicates(["name", "identity"]).to_dict("records"),
        imports=records.imports.to_dict("records"),
    )


def _plots(content: Content, lead: str | None, bands: dict[str, Band]) -> dict[str, Any]:
    assessment, records = content.assessment, content.assessment.records
    plan, drift = records.plan, assessment.drift
    limited = [screen.quantity for screen in plan.screens]
    followed = [*plan.analysis.imported, *limited, *(x.quantity for x in plan.failure_criteria), "supply_ma"]
    others = [
        name
        for name in dict.fromkeys(followed)
        if (name != lead or name in limited) and name in assessment.readings and assessment.readings[name].notna().any()
    ]
    plots: dict[str, Any] = dict.fromkeys(("probability", "arrhenius", "goldthwaite")) | {
        "sweeps": picture(overlay_plot(records)),
        "cells": picture(cell_plot(assessment, lead, bands)),
        "quantities": picture(quantity_plot(assessment, others[:MOST_PANELS])),
        "ovens": picture(oven_plot(records, outages_of(records))),
        "history": picture(history_plot(content.history, plan.use.target_b10_h if plan.use else None)),
        "drift": [],
    }
    if drift is None:
        return plots
    lot, cell_of = drift.crossings[0].readings.lot, {device.serial: device.cell for device in plan.devices}
    members = [[name for name, cell in zip(lot.names, lot.cell, strict=True) if cell == k] for k in range(lot.cells)]
    labels = [" + ".join(dict.fromkeys(cell_of[name] for name in names))[:60] for names in members]
    plots["drift"] = [
        picture(drift_plot(drift, found, labels)) for found in drift.crossings if found.readings.count.max() > 2
    ]
    if (model := drift.life.model) is not None:
        plots["probability"] = picture(probability_plot(drift.life, model, labels))
        plots["arrhenius"] = picture(arrhenius_plot(drift.life, model, assessment.temperature, labels))
        if reaches_use(life := drift.life):
            random_fit = assessment.random.fit.high if assessment.random else None
            plots["goldthwaite"] = picture(goldthwaite_plot(model, life.use, life.at_h, random_fit))
    return plots
