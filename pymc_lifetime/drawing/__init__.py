"""Strokes, axes and legends, and the figures of results that hold their own numbers."""
