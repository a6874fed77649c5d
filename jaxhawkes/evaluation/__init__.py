"""Scores, backtests, hub files and the two comparison methods."""
