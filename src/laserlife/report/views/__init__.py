"""The plots and notebook views of the Python API. `analysis/shown.py` loads them when a user asks for one."""
