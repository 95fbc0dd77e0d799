"""The feedercast command, one subcommand a file."""
