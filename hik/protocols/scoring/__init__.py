"""How forecasts become scores: what a metric is given, how it is declared, and what it returns."""
