"""What the manual says, written out slowly in NumPy and SciPy. Nothing here imports the package."""
