"""The bundled studies. Each is a file such as a user would write."""
