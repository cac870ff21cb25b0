"""What words in a file mean. It knows no format."""
