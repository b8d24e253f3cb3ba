"""Predictions and forecasts, each written once for every kind of fit."""
