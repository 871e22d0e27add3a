"""The search for the tagging programme that best meets an aim."""
