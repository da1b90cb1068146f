"""The p4reroute lab: P4 switches, their agents and hosts, in Mininet."""
