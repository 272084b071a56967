"""What the commands share. It lives here because a command file may import only the libraries."""
