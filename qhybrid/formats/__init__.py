"""Files to problems. ``reading`` is the way in, and ``readers`` has one file for each format."""
