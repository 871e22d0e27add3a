"""The public functions. Each does a job, writes its folder, and writes its report."""
