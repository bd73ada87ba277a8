import re

import pytest

from laserlife.drivers.catalogue import MODELS
from laserlife.drivers.link import squeeze


@pytest.mark.parametrize(
    ("model", "identity"),
    [
        ("keithley2400", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1248014,C30   Mar 17 2006 09:29:29/A02  /K/J"),
        ("keithley2600", "Keithley Instruments Inc., Model 2614B, 4071436, 3.2.2"),
        ("b2900", "Keysight Technologies,B2902A,MY51143745,3.4.2011.5100"),
        ("watlow_f4t", '"Watlow Electric","F4T1L4EAA1H1AAA",38505,"4.08"'),
        ("34970a", "HEWLETT-PACKARD,34970A,0,13-2-2"),
        ("34970a", "Agilent Technologies,34972A,MY49008476,1.17-1.12-02-02"),
        ("pm100d", "Thorlabs,PM100D,P0027168,2.7.0"),
        ("jdsu_sb", "JDS Uniphase, SB Switch, 2.00"),
    ],
)
def test_real_identities_match_their_own_model_only(model, identity):
    patterns = {name: other.dialect.identity_pattern for name, other in MODELS.items()}
    matching = [name for name, pattern in patterns.items() if pattern and re.search(pattern, squeeze(identity))]
    assert matching == [model]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_names_only_options_that_it_has(name):
    model = MODELS[name]
    assert {*model.required, *model.per_port_options} <= set(model.options)
    assert model.interlock_option is None or model.interlock_option in model.options
