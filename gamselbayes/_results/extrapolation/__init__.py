"""What happens away from the training rows."""
