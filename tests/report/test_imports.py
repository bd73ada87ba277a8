import subprocess
import sys


def test_a_report_loads_no_slow_library_that_it_may_not_need():
    code = "import sys, laserlife.plan.overrides, laserlife.report.build; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "matplotlib" in loaded
    slow = {"alembic", "matplotlib.pyplot", "pyvisa", "scipy.fft", "scipy.ndimage", "scipy.optimize", "scipy.stats"}
    assert not slow.intersection(loaded)
