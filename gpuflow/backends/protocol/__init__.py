"""What a backend must give, and what it may."""
