"""What a finished run says about the mechanism."""
