"""From bytes to text and numbers, whatever the format."""
