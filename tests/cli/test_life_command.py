import pytest


@pytest.fixture
def early_failures(tmp_path):
    """A few of a large lot fail within days, and the rest survive."""
    rows = [f"{hours},failed,1" for hours in (0.1, 0.2, 0.5, 1, 1.5, 3, 6, 10, 20, 50)]
    path = tmp_path / "life.csv"
    path.write_text("\n".join(["hours,status,count", *rows, "2000,censored,1000"]))
    return path


def text_of(code, found):
    return next(note["text"] for note in found["notes"] if note["code"] == code)


def test_burn_in_is_advised_only_where_it_was_not_asked_for(early_failures, cli):
    plain = cli("life", early_failures, "--json")
    with_burn_in = cli("life", early_failures, "--burn-in", "--json")
    assert text_of("early_failures", plain) == text_of("early_failures", with_burn_in) + " Try life --burn-in."
    assert with_burn_in["burn_in"]["notes"] == with_burn_in["burn_in"]["warnings"] == []


def test_an_errors_remedy_names_a_flag(early_failures, cli):
    assert "as in --use current_ma=20" in cli("life", early_failures, "--n", 2, code=2)
