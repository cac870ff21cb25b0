"""The run loop, and the algorithms that it drives."""
