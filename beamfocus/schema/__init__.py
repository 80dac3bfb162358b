"""The contract: requests, results, jobs and problems. Units and spellings end here."""
