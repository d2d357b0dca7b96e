"""What the methods are built from: their interface, the question, and shared assumptions."""
