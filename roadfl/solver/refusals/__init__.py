"""Why a question has no answer, or none was found, in the user's terms."""
