"""The fits that users get, and their comparison."""
