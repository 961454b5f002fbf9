"""The plan of an adjustment: what each stage takes, by which method, and in which groups."""
