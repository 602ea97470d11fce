"""The report's frame, table and forest plot, and the terminal's table. Private."""
