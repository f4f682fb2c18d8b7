"""What a user may ask. Nothing heavy is imported here, so that `roadfl --help` is quick."""
