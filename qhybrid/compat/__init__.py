"""All that qhybrid knows of its earlier releases. It turns what they stored into today's objects."""
