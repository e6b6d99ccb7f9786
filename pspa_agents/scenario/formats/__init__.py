"""A reader for each file format, which gives a Draft, and a writer, which takes a Scenario."""
