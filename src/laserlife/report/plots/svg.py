"""A drawing as SVG, for a page."""

import io

from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure

from laserlife.report.plots.layout import is_plain_grid, lay_out

_POINTS_AN_INCH = 72
_METADATA = {"Date": None, "Creator": None}


def to_svg(drawing: Figure) -> bytes:
    """The same drawing always gives the same bytes. It is not to be changed or saved again afterwards."""
    text = io.StringIO()
    if is_plain_grid(drawing):
        drawing.set_dpi(_POINTS_AN_INCH)
        # One renderer both measures and draws, since it remembers the size of each word.
        width, height = drawing.bbox.size
        renderer = RendererSVG(width, height, text, metadata=_METADATA)  # type: ignore[no-untyped-call]
        lay_out(drawing, renderer)
        drawing.draw(renderer)
        renderer.finalize()  # type: ignore[no-untyped-call]
    else:
        drawing.savefig(text, format="svg", metadata=_METADATA)
    return text.getvalue().encode()
