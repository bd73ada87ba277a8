import pytest

from laserlife.drivers.catalogue import MANUAL, MODELS
from laserlife.sim_instruments.catalogue import SIMULATORS, stand_in_for


def test_every_model_has_a_simulator():
    assert set(SIMULATORS) == set(MODELS) - {MANUAL}


@pytest.mark.parametrize("name", SIMULATORS)
def test_a_simulator_drives_what_its_models_roles_need(name):
    roles = MODELS[name].drivers
    assert (SIMULATORS[name].drives == "lasers") == ("source" in roles)
    assert (SIMULATORS[name].drives == "oven") == ("oven" in roles)


@pytest.mark.parametrize("role", sorted({role for model in MODELS.values() for role in model.drivers}))
def test_every_role_has_a_stand_in_with_the_options_that_it_needs(role):
    stand_in = stand_in_for({role})
    assert role in MODELS[stand_in.model].drivers
    assert set(MODELS[stand_in.model].required) <= set(stand_in.options)


def test_the_stand_in_for_a_source_with_a_photodiode_has_the_commands_of_both():
    stand_in = stand_in_for({"meter", "source"})
    assert stand_in.model == "scpi_source"
    assert {"set_current", "measure_power"} <= set(stand_in.options)
