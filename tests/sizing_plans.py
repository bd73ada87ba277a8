"""The templates' racks under other targets and laws."""

import tomllib
from importlib.resources import files

from laserlife.plan.checks import problems_of
from laserlife.plan.model import BenchPlan
from laserlife.plan.ranges import expand

DFB_USE = {"temp_c": 25, "power_mw": 10, "service_h": 175_200}
DEMO_USE = {"temp_c": 45, "current_ma": 40}
MISSION = {"hours": 32_000, "target_fit": 5, "profile": [{"share": 1, "ambient_c": 50}]}
TWO_CELLS_IN_ONE_OVEN = [
    {"serial": "A{1..4}", "cell": "70C", "source": "smu{1..4}", "meter": "meter:{1..4}"},
    {"serial": "B{1..4}", "cell": "95C", "source": "smu{5..8}", "meter": "meter:{5..8}"},
]
"""For the basic template, without its sockets."""


def plan_from(template, **sections):
    """Each section replaces the template's, and None removes it."""
    written = tomllib.loads((files("laserlife.plan") / f"templates/{template}.toml").read_text(encoding="utf-8"))
    kept = {name: section for name, section in (written | sections).items() if section is not None}
    plan = BenchPlan.model_validate(expand(kept).plan)
    assert not (problems := problems_of(plan)), problems
    return plan
