"""Files to problems: one front end that decodes text, and one format a file."""
