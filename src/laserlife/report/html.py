"""Fill in a template. Every page is one HTML file that loads nothing and runs nothing."""

import base64
import time
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from laserlife.analysis.estimate import figure
from laserlife.quantities import label
from laserlife.report.plots.svg import to_svg
from laserlife.report.wording import count, when, years
from laserlife.version import __version__


def page(template: str, **content: Any) -> str:
    """Text in `content` is escaped."""
    environment = Environment(
        loader=PackageLoader("laserlife.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants takes longer than it saves in one rendering
    )
    environment.filters |= {"figure": figure, "when": when, "count_of": count, "label": label, "years": years}
    return environment.get_template(template).render(version=__version__, now_us=time.time() * 1e6, **content)


def picture(drawing: Figure | None) -> str | None:
    """A drawing as the `src` of an image, which holds the image itself."""
    if drawing is None:
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(to_svg(drawing)).decode()
