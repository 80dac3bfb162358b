"""What a request may say, and its reading into typed values."""
