"""The tree of laws: a baseline at the leaf, and a wrapper for each feature, all with one interface."""
