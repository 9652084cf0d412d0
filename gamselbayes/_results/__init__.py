"""What a user does with a posterior: selection, prediction, reports and storage."""
