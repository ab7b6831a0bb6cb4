"""Reading users' files and building games and settings from them."""
