"""The parts of a run's report that are words or JSON, without its page."""

from typing import Any

from laserlife.assessment.assess import Assessment
from laserlife.report.as_json import headline_of
from laserlife.report.content import content_json, content_of
from laserlife.strict_json import strict

__all__ = ["headline_of", "json_of"]


def json_of(assessment: Assessment) -> dict[str, Any]:
    content: dict[str, Any] = strict(content_json(content_of(assessment)))
    return content
