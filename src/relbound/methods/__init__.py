"""The ways to bound a probability of failure. `table` lists them; `bounds` evaluates them."""
