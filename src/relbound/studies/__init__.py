"""What runs campaigns, or reads their history, to answer a question."""
