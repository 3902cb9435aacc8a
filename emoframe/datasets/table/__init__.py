"""`dataset=table`: finished features, a row for each sample."""
