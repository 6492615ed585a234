"""What the drives that were pulled would have done: each is continued with the future of like drives."""
