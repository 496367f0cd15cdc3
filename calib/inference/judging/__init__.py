"""How far each result can be trusted: what moves it, and whether the model fits."""
