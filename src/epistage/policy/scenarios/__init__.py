"""What would follow if parameters were changed."""
