"""Every warning. `request` has those that need no solve, and loads no solver; `answer` has the rest."""
