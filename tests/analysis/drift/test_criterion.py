"""Reading a failure criterion."""

import pytest

from laserlife import Criterion, InputError


@pytest.mark.parametrize("text", ["50%", "+0%", "-120%", "fast", "1e999"])
def test_an_unclear_criterion_is_refused(text):
    with pytest.raises(InputError):
        Criterion.parse("ith", text)
