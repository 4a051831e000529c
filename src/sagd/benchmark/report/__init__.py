"""What the plots share: names, statistics over repetitions, and base classes."""
