"""How a public result shows itself: as a line of text, a table, a notebook's view and a plot.

The view and the plot are the report's work, so two methods import from it when they are called. No analysis needs them.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, ClassVar

from laserlife.analysis.estimate import Estimate, figure

if TYPE_CHECKING:
    import pandas as pd


class Shown:
    """The base of a public result, which is a dataclass with `repr=False`. It goes first among the bases."""

    _IN_REPR: ClassVar[tuple[str, ...]] = ()
    """The figures that its repr gives. Without any, it gives all."""

    def _figures(self) -> dict[str, Estimate | float | None]:
        return _figures_in(self)

    def _context(self) -> list[str]:
        """What the figures cannot be read without, such as the conditions at which they hold."""
        return []

    def __repr__(self) -> str:
        figures = self._figures()
        parts = self._context()
        parts += [f"{name} = {figure_text(figures[name])}" for name in self._IN_REPR or figures if name in figures]
        if count := len(getattr(self, "warnings", ())):
            parts.append("1 warning" if count == 1 else f"{count} warnings")
        return f"<{type(self).__name__}: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        from laserlife.report.views.notebook import html_of

        return html_of(self)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each figure, under its name in JSON, with `value`, `low` and `high`. What is unknown is NaN."""
        import pandas as pd

        rows = {
            name: found.parts if isinstance(found, Estimate) else (found, None, None)
            for name, found in self._figures().items()
        }
        frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=["value", "low", "high"], dtype=float)
        return frame.rename_axis("figure")


class Plotted(Shown):
    """A result that has a picture."""

    def plot(self) -> Any:
        """A matplotlib `Figure`. A notebook shows it, and its `savefig` writes it to a file."""
        from laserlife.report.views.plots import plot_of

        return plot_of(self)


def _figures_in(result: Any) -> dict[str, Estimate | float | None]:
    """The fields of a dataclass that are declared as an estimate or a number, and then any `figures` that it has."""
    kinds = (Estimate, Estimate | None, float, float | None, int)
    declared = {field.name: getattr(result, field.name) for field in fields(result) if field.type in kinds}
    return {**declared, **getattr(result, "figures", {})}


def figure_text(found: Estimate | float | None) -> str:
    if found is None:
        return "unknown"
    if isinstance(found, Estimate):
        has_no_bounds = found.low is None and found.high is None
        return figure_text(found.value) if has_no_bounds else found.text()
    return f"{found:,}" if isinstance(found, int) else figure(found)
