"""The one formulation: its variables, its objective, and a function for each constraint."""
