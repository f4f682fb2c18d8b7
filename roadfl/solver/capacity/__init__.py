"""Sites that can take only so much: who then goes where, and the search for a plan."""
