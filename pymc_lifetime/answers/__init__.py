"""Predictions, checks and plots, each written once for both kinds of fit."""
