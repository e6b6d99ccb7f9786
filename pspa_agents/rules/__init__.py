"""The market rules, a folder for each. `pspa_agents.registry` lists them."""
