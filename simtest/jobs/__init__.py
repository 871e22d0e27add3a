"""What simtest does for a user. Each job returns its results as plain data, and knows nothing of reports."""
