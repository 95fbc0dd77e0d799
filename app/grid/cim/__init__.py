"""CIM/CGMES profiles to pandapower JSON. Only a child process runs this."""
