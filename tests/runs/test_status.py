import sqlite3
from contextlib import closing

from laserlife.runs.status import read_status


def test_a_hold_stored_without_a_code_still_holds(rig):
    """As format 0001 stored every hold."""
    rig.start().until_stressed()
    rig.world.inject("interlock", "smu1", lasts_s=60)
    rig.run(0.1)
    rig.kill()
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute("UPDATE states SET value = json_remove(value, '$.hold_code')")
        connection.execute("ALTER TABLE telemetry DROP COLUMN humidity_pct")
        connection.execute("UPDATE alembic_version SET version_num = '0001'")
    device = read_status(rig.db).devices[0]
    assert (device.state, device.hold_code) == ("held", "unspecified")

    rig.start().run(1)
    assert rig.current_ma("smu1") == 0
    rig.tell("resume")
    rig.until_stressed()
