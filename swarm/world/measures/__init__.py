"""What is measured from the truth, step by step."""
