"""`relbound.growth`: reliability growth analysis of a failure log, a campaign or parameters."""
