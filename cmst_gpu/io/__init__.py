"""All that enters or leaves the package: files, tables, labels, schedules and pictures."""
