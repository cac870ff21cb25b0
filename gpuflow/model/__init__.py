"""What a flow shop problem is. Nothing here is compiled, and nothing here imports the layers above."""
