"""Models from other libraries, and qhybrid as one of their solvers."""
