"""A MATPOWER case to models of its AC and DC optimal power flow."""
