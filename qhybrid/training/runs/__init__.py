"""One call of ``solve``: its verbs, its budget, its journal, and the workers behind them."""
