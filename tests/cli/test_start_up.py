import subprocess
import sys

import pytest


@pytest.mark.system
def test_help_imports_nothing_heavy():
    code = "import sys, laserlife.cli; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "laserlife.cli" in imported
    assert not {"numpy", "pandas", "sqlalchemy", "pydantic"} & set(imported)
