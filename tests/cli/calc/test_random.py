import pytest


@pytest.mark.parametrize(
    ("flags", "message"), [("--device-hours 0", "above zero"), ("--device-hours 1 --confidence 90", "fraction")]
)
def test_wrong_numbers_get_a_clear_error(cli, flags, message):
    assert message in cli("calc", "random", *flags.split(), code=2)
