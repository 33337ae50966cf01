"""Scenarios: the settings of a study, and the days that follow from them."""
