"""Find the value of a key at which a measure of performance reaches a target."""
