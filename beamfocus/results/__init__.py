"""From designs to the result that users see, and from a result to the next solve."""
