"""A week on one rack. What each verdict must be follows from what the simulator did to that laser."""

import pandas as pd
import pytest
from rig import Rig

from laserlife.plan.template import start_plan
from laserlife.runs.batches import Loading, loaded_plan
from laserlife.runs.stored import stored_test

SOCKETS = [f"{row}{number}" for row in "ABC" for number in range(1, 9)]
FAULTS = [(1, "dead", "0103"), (1, "fibre_slip", "0105"), (0, "weak", "0210"), (1, "fibre_loose", "C6")]
"""The last is the bad socket's, every day."""


def serials_of(day):
    """On day 3 the laser whose fibre slipped is tested again. On day 5 two sockets are empty."""
    serials = {socket: f"0{day}{number:02d}" for number, socket in enumerate(SOCKETS, start=1)}
    if day == 3:
        serials["B1"] = "0105"
    return {socket: serial for socket, serial in serials.items() if day < 5 or socket not in ("A1", "B8")}


def truth(day, socket, serial):
    if serial in ("0103", "0210"):
        return "fail"
    return "retest" if socket == "C6" or (serial, day) == ("0105", 1) else "pass"


def killed_and_resumed(plan_path, loading, folder):
    with Rig(folder, loaded_plan(plan_path, loading, None, needs_serials=True).plan, steady_s=600) as rig:
        rig.start().run(1.5)
        rig.kill(down_h=0.3)
        rig.plan = loaded_plan(plan_path, Loading(loading.batch), stored_test(rig.db), needs_serials=True).plan
        assert rig.start().finish().state == "complete"
    return rig.db


@pytest.fixture(scope="module")
def week(made_once, cli):
    def rehearse(folder):
        plan_path = start_plan(folder, "burnin")
        recipe = plan_path.read_text().replace("hours = 24", "hours = 2").replace("median_h = 6000", "median_h = 500")
        recipe = recipe.replace("points = 41", "points = 21") + "[safety]\npoll_s = 60\nlost_s = 180\n"
        for day in range(1, 6):
            faults = [fault for fault in FAULTS if day != 3 or fault[2] != "0105"]
            lines = (
                f'[[simulation.faults]]\nat_h = {at}\nkind = "{kind}"\ntarget = "{on}"\n' for at, kind, on in faults
            )
            plan_path.write_text(recipe + "".join(lines))
            listed = folder / "today.csv"
            listed.write_text("socket,serial\n" + "".join(f"{pair[0]},{pair[1]}\n" for pair in serials_of(day).items()))
            if day == 4:
                killed_and_resumed(plan_path, Loading("day4", listed), folder)
            else:
                cli("run", plan_path, "--batch", f"day{day}", "--devices", listed, "--simulate")

    return made_once("five-batches", rehearse)


def databases(week):
    return [week / "data.db" if day == 4 else week / "batches" / f"rehearsal-day{day}.db" for day in range(1, 6)]


def test_every_verdict_matches_the_simulators_truth(week, cli):
    found = cli("screen", *databases(week), "--json")
    expected = {
        (f"day{day}", serial): truth(day, socket, serial)
        for day in range(1, 6)
        for socket, serial in serials_of(day).items()
    }
    assert {(row["batch"], row["device"]): row["verdict"] for row in found["devices"]} == expected
    assert all(row["reasons"] for row in found["devices"] if row["verdict"] != "pass")
    assert found["first_pass_yield"]["value"] == pytest.approx(109 / 117)
    assert found["yield"]["value"] == pytest.approx(110 / 117)
    assert [socket["socket"] for socket in found["sockets"]] == ["C6"]


def test_the_file_for_the_factory_is_the_exported_table(week, cli, tmp_path):
    cli("export", databases(week)[0], "--table", "verdicts", "--out", tmp_path)
    written = week / "batches" / "rehearsal-day1-verdicts.csv"
    assert written.read_bytes() == (tmp_path / "verdicts.csv").read_bytes()
    table = pd.read_csv(written, dtype={"device": str}).set_index("device")
    assert table.verdict.to_dict() == {serial: truth(1, socket, serial) for socket, serial in serials_of(1).items()}
    assert table.power_mw_change_pct["0122"] == pytest.approx(-30, abs=2)


def test_a_report_leads_with_the_yield_and_gives_no_lifetime(week, cli, tmp_path, undrawn):
    printed = cli("report", databases(week)[0], "--out", tmp_path / "page.html")
    assert printed.splitlines()[1] == "What is the yield? 21 of 24 pass (87.5 %); 1 fail; 2 to retest."
    assert "FAIL 0103 in A3" in printed
    assert not any(word in printed + (tmp_path / "page.html").read_text(encoding="utf-8") for word in ("B10", " FIT"))
    pooled = cli("report", *databases(week)[:2], "--pool", "--out", tmp_path / "both.html", "--json")
    assert (len(pooled["screened"]), pooled["yield"]["value"]) == (48, 43 / 48)


def test_a_used_name_is_refused_wherever_its_database_is_to_go(week, cli, tmp_path):
    again = ["run", week / "plan.toml", "--devices", week / "today.csv", "--simulate", "--batch"]
    assert "used already" in cli(*again, "day1", code=2)
    assert "used already" in cli(*again, "DAY1", "--db", tmp_path / "other.db", code=2)
    assert "holds batch 'day1'" in cli(*again, "day9", "--db", databases(week)[0], code=2)
    assert not list(tmp_path.glob("*.db"))
