"""Day, scenario and plug-in files coming in, and results going out."""
