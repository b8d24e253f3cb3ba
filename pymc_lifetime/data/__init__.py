"""From the user's table to observations and design matrices. All input checks live here."""
