"""The warnings about what a run's records leave open."""

from laserlife.assessment.caveats import stored_import_notes


def codes_and_texts(event_data):
    return [(note.code, note.text) for note in stored_import_notes(event_data)]


def test_an_imports_warning_keeps_its_code():
    stored = {"warnings": ["Left out."], "notes": [{"code": "summary_row_left_out", "text": "Left out."}]}
    assert codes_and_texts(stored) == [("summary_row_left_out", "Left out.")]


def test_an_imports_warning_without_a_known_code_gets_a_general_one():
    assert codes_and_texts({"warnings": ["Old."]}) == [("import_warning", "Old.")]
    assert codes_and_texts({"notes": [{"code": "unheard_of", "text": "New."}]}) == [("import_warning", "New.")]
    assert codes_and_texts({}) == []


def test_hours_that_the_daemon_did_not_see_are_noted(eventful):
    assert "unwatched_hours" in [note.code for note in eventful.notes]
