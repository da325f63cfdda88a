"""What the methods share: vector mathematics, random numbers, linear algebra and a Newton solver."""
