"""Study files, scenarios, random streams, the runner and the result store."""
