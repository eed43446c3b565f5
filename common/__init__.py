"""What the four main packages share. Nothing here is public except `errors`."""
