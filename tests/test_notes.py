import pickle
from dataclasses import asdict, replace

from laserlife import analyse_sweep
from laserlife.analysis.codes import AnalysisCode
from laserlife.notes import Note, notes_json


def test_warnings_follow_the_notes_unless_a_caller_replaces_them():
    result = analyse_sweep([1, 2], [1, 2])
    assert [note.code for note in result.notes] == ["too_few_points"]
    assert result.warnings == asdict(result)["warnings"] == (result.notes[0].text,)
    assert pickle.loads(pickle.dumps(result)) == result

    assert replace(result, notes=(Note(AnalysisCode.NO_LIGHT, "Dark."),)).warnings == ("Dark.",)
    assert replace(result, warnings=(*result.warnings, "Mine.")).warnings[1:] == ("Mine.",)
    assert replace(replace(result, warnings=()), method="other").warnings == ()


def test_json_gives_each_warning_as_text_and_with_its_code():
    assert notes_json([Note(AnalysisCode.NO_LIGHT, "Dark.").at("a.csv")]) == {
        "warnings": ["a.csv: Dark."],
        "notes": [{"code": "no_light", "text": "a.csv: Dark."}],
    }
