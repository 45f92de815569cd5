"""A method at work on a problem, through its start and any outages."""
