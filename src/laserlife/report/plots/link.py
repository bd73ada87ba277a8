"""A link's level diagram."""

import numpy as np
from matplotlib.figure import Figure

from laserlife.analysis.studies.link import LinkBudget
from laserlife.report.plots.style import BLUE, INK, RED, panels

_POINTS = ("TP1\nlaser", "TP2\ninto the fibre", "TP3\nout of the fibre", "TP4\nphotodiode")


def link_plot(budget: LinkBudget) -> Figure:
    """The OMA at each test point, the least that would do there, and the margin between them."""
    receiver_loss_db = budget.total_loss_db - budget.transmitter_loss_db - budget.channel_db
    losses_db = {"transmitter": budget.transmitter_loss_db, "channel": budget.channel_db, "receiver": receiver_loss_db}
    levels_dbm = budget.oma_tp2_dbm + budget.transmitter_loss_db - np.cumsum([0, *losses_db.values()])
    needed_dbm = levels_dbm - budget.margin_db
    places = range(len(_POINTS))
    closes = budget.margin_db >= 0
    shade = BLUE if closes else RED
    above = {"xytext": (4, 6), "textcoords": "offset points"}
    below = {"xytext": (-4, -6), "textcoords": "offset points", "ha": "right", "va": "top"}
    beside_level, beside_needed = (above, below) if closes else (below, above)

    drawing, (ax,) = panels(1, height=3.8)
    ax.plot(places, levels_dbm, "o-", color=shade, lw=1.6, label="OMA")
    ax.plot(places, needed_dbm, "s--", color=INK, mfc="white", label="the least that the receiver needs")
    ax.fill_between(places, levels_dbm, needed_dbm, color=shade, alpha=0.12, lw=0)
    for place in places:
        ax.annotate(f"{levels_dbm[place]:z.1f}", (place, levels_dbm[place]), color=shade, **beside_level)
        ax.annotate(f"{needed_dbm[place]:z.1f}", (place, needed_dbm[place]), **beside_needed)
    for place, (name, loss_db) in enumerate(losses_db.items()):
        ax.text(place + 0.5, 0.02, f"{name} loses {loss_db:z.1f} dB", transform=ax.get_xaxis_transform(), ha="center")
    ax.set_xticks(places, _POINTS)
    ax.margins(x=0.08, y=0.22)
    outcome = f"a margin of {budget.margin_db:.3g} dB" if closes else f"{-budget.margin_db:.3g} dB too little"
    ax.set(title=f"A budget of {budget.budget_db:.3g} dB leaves {outcome}", ylabel="Optical modulation amplitude (dBm)")
    drawing.legend(loc="outside lower center", ncols=2)
    return drawing
