"""The plots and notebook views of the Python API. A result imports them when a user asks for one."""
