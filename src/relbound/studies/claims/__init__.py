"""Plans and checks the claims of a project."""
