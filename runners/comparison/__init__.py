"""Methods side by side on some days."""
