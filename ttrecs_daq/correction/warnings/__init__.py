"""What cannot be trusted in a result, and why."""
