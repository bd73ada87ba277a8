"""The report: one HTML file that loads nothing."""

import base64
import time
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from laserlife import __version__
from laserlife.analysis.estimate import figure
from laserlife.bench.status import utc_text
from laserlife.errors import InputError
from laserlife.report.drift_plot import drift_plot
from laserlife.report.life_plots import arrhenius_plot, goldthwaite_plot, probability_plot, reaches_use
from laserlife.report.quantity_plot import quantity_plot
from laserlife.report.study import Study
from laserlife.report.style import styled, to_svg
from laserlife.report.summary import conditions, drift_sentences
from laserlife.report.sweep_plots import overlay_plot
from laserlife.report.verdict import figures_of, verdict_of

_EVENTS_SHOWN = 60
_ROUTINE = ("oven", "readout", "backup", "cleared", "fault")


def write_report(study: Study, path: Path) -> None:
    page, partial = render(study), path.with_name(path.name + ".partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(page, encoding="utf-8")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place with --out.") from None


def render(study: Study) -> str:
    records, drift = study.records, study.drift
    environment = Environment(loader=PackageLoader("laserlife.report"), autoescape=True, undefined=StrictUndefined)
    environment.filters["figure"] = figure
    environment.filters["utc"] = lambda seconds: utc_text(seconds).replace("T", " ")[:16]
    events = records.events[~records.events.kind.isin(_ROUTINE)]
    return environment.get_template("report.html").render(
        study=study,
        records=records,
        plan=records.plan,
        status=records.status,
        verdict=verdict_of(study),
        figures=figures_of(study),
        conditions=conditions(drift.life, study.temperature) if drift else None,
        sentences=drift_sentences(drift) if drift else [],
        plots=_plots(study),
        devices=_device_rows(study),
        events=events.tail(_EVENTS_SHOWN).to_dict("records"),
        events_in_all=len(events),
        instruments=records.instruments.drop_duplicates(["name", "identity"]).to_dict("records"),
        version=__version__,
        now=time.time(),
    )


def _plots(study: Study) -> dict[str, Any]:
    def picture(drawing: Figure | None) -> str | None:
        return "data:image/svg+xml;base64," + base64.b64encode(to_svg(drawing)).decode() if drawing else None

    plots: dict[str, Any] = {"drift": [], "probability": None, "arrhenius": None, "goldthwaite": None}
    with styled():
        plots["sweeps"] = picture(overlay_plot(study.records))
        plots["quantities"] = picture(
            quantity_plot(
                study, [x for x in study.records.plan.analysis.imported if study.readings[x].notna().any()][:12]
            )
        )
        if (drift := study.drift) is None:
            return plots
        lot, cell_of = drift.crossings[0].readings.lot, {d.serial: d.cell for d in study.records.plan.devices}
        members = [
            [name for name, cell in zip(lot.names, lot.cell, strict=True) if cell == k] for k in range(lot.cells)
        ]
        labels = [" + ".join(dict.fromkeys(cell_of[name] for name in names)) for names in members]
        plots["drift"] = [picture(drift_plot(drift, found, labels)) for found in drift.crossings]
        if (model := drift.life.model) is not None:
            plots["probability"] = picture(probability_plot(drift.life, model, labels))
            plots["arrhenius"] = picture(arrhenius_plot(drift.life, model, study.temperature, labels))
            if reaches_use(life := drift.life):
                random_fit = study.random.fit.high if study.random else None
                plots["goldthwaite"] = picture(goldthwaite_plot(model, life.use, life.at_h, random_fit))
    return plots


def _device_rows(study: Study) -> list[dict[str, Any]]:
    wiring = {device.serial: device for device in study.records.plan.devices}
    lives = {device.device: device for device in study.drift.devices} if study.drift else {}
    ends = (
        study.levelled.reindex(columns=["serial", "ith_ma", "power_mw"])
        .groupby("serial")[["ith_ma", "power_mw"]]
        .agg(["first", "last"])
    )
    rows = []
    for status in study.records.status.devices:
        row = {"status": status, "wiring": wiring[status.device], "life": lives.get(status.device)}
        for name in ("ith_ma", "power_mw"):
            first, last = ends.loc[status.device, name] if status.device in ends.index else (float("nan"),) * 2
            row[name] = {"first": first, "change": 100 * (last / first - 1)} if first > 0 else None
        rows.append(row)
    return rows
