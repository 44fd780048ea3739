"""From text to rows and columns, and what those columns hold."""
