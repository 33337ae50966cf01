"""Figures and tables for people: a study's report, and a comparison's performance profile."""
