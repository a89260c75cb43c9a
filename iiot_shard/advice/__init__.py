"""What holds a plan back: changes to its scenario, each tried with a short search."""
