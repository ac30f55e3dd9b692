"""From the user's settings, plugins and tables to a plan, and from its last state to a result."""
