def test_a_plans_cautions_have_codes(tmp_path, cli):
    cli("init", tmp_path, "--template", "smoke")
    found = cli("check", tmp_path / "plan.toml", "--json")
    assert "no_alerts_section" in [note["code"] for note in found["notes"]]
    assert [note["text"] for note in found["notes"]] == found["warnings"]
