import pytest
from sizing_plans import DEMO_USE, DFB_USE, MISSION, TWO_CELLS_IN_ONE_OVEN, plan_from

from laserlife.plan.reach import Heat, out_of_reach, random_floor_fit

NO_HEAT = Heat(lambda stress: 0.0, in_use=0.0)


def warnings(template, **sections):
    return [note.text for note in out_of_reach(plan_from(template, **sections))]


def test_24_lasers_cannot_show_100_fit():
    (warning,) = warnings("dfb", use=DFB_USE | {"target_fit": 100})
    assert "2,300 FIT" in warning and "552 devices" in warning


def test_a_rate_just_above_the_floor_is_in_reach():
    assert warnings("dfb", use=DFB_USE | {"target_fit": 2301}) == []


def test_a_rate_needs_a_law_for_random_failures():
    (warning,) = warnings("dfb", use=DFB_USE | {"target_fit": 1e6}, random=None)
    assert "[random]" in warning


def test_steps_count_for_their_hours_and_references_for_none():
    cells = [
        {"name": "70C", "oven": "oven2", "reference": True},
        {"name": "95C", "oven": "oven2", "temp_c": 95, "current_ma": 40, "steps": [{"at_h": 250, "current_ma": 80}]},
    ]
    plan = plan_from("basic", cells=cells, devices=TWO_CELLS_IN_ONE_OVEN, random={"ea_ev": 0, "n": 2})
    assert random_floor_fit(plan, NO_HEAT) == pytest.approx(2.302585e9 / (4 * (250 + 750 * 4)))


def test_self_heating_may_bring_a_rate_within_reach():
    use = DEMO_USE | {"target_fit": 0.95 * random_floor_fit(plan_from("basic"), NO_HEAT)}
    assert len(warnings("basic", use=use)) == 1
    assert warnings("basic", use=use, analysis={"thermal_k_per_w": 50}) == []
    readout = {"every_h": 40, "temp_c": 25, "wavelength_nm": 1310, "sweep": {"stop_ma": 30}}
    assert warnings("basic", use=use, readout=readout | {"baseline_temps_c": [25, 50, 75]}) == []


@pytest.mark.parametrize(
    ("target_h", "analysis", "warned"),
    [
        (1e7, {"ea_ev": 0.6}, True),  # 5,000 h at a factor of 37.98, carried 50 times as far, is 9.5e6 h
        (9e6, {"ea_ev": 0.6}, False),
        (1e7, {"ea_ev": 0.6, "path": "sqrt"}, False),
        (3e5, {}, True),
    ],
)
def test_a_b10_beyond_any_extrapolation(target_h, analysis, warned):
    assert len(warnings("dfb", use=DFB_USE | {"target_b10_h": target_h}, analysis=analysis)) == warned


def test_a_law_that_is_fitted_could_give_any_b10():
    assert warnings("demo", use=DEMO_USE | {"target_b10_h": 1e9}) == []


def test_a_mission_needs_the_whole_law():
    (warning,) = warnings("basic", mission=MISSION, analysis={})
    assert "analysis.n" in warning
    assert warnings("basic", mission=MISSION, analysis={"n": 2}) == []


def test_check_gives_the_warning(tmp_path, cli):
    cli("init", tmp_path, "--template", "basic")
    plan = tmp_path / "plan.toml"
    plan.write_text(plan.read_text(encoding="utf-8").replace("# target_fit = 1000", "target_fit = 1000"), "utf-8")
    assert "target_out_of_reach" in [note["code"] for note in cli("check", plan, "--json")["notes"]]
