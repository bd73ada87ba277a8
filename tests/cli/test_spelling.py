"""Output in an encoding that lacks some of our characters, as when it is redirected on Windows."""

import io
import sys

import pytest
from manual import ROOT

from laserlife.cli import main


def printed(monkeypatch, encoding, *words):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "argv", ["laserlife", *map(str, words)])
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with pytest.raises(SystemExit):
        main()
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize(("encoding", "sigma"), [("cp1252", "sigma"), ("cp1251", "sigma"), ("utf-8", "σ")])
def test_a_symbol_is_spelled_out_only_where_it_is_missing(monkeypatch, encoding, sigma):
    text = printed(monkeypatch, encoding, "life", ROOT / "examples/life.csv", "--use", "temp_c=45")
    assert f"{sigma} of ln(life)" in text
    assert "?" not in text


def test_a_users_own_characters_are_escaped(monkeypatch):
    assert r"\u6fc0\u5149.csv cannot be read" in printed(monkeypatch, "cp1252", "life", "激光.csv")
