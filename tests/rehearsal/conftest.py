import io
from contextlib import redirect_stdout

import pytest
from rig import strict_json

from laserlife.cli import main


@pytest.fixture(scope="module")
def shared_cli():
    """Like `cli`, for fixtures that run a long command once for a whole module. The command must succeed."""

    def run(*arguments):
        printed = io.StringIO()
        with pytest.MonkeyPatch.context() as patch, redirect_stdout(printed), pytest.raises(SystemExit) as stopped:
            patch.setattr("sys.argv", ["laserlife", *map(str, arguments)])
            main()
        assert stopped.value.code == 0, printed.getvalue()
        return strict_json(printed.getvalue()) if "--json" in arguments else printed.getvalue()

    return run
