"""Single-level forms. Each says how one follower's optimality is written; the assembler composes them."""
