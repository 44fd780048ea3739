"""What the formats of one kind of content share, such as graphs or portfolios."""
