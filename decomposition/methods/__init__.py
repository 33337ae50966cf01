"""The methods, each a short recipe over the other rooms, and their registry."""
