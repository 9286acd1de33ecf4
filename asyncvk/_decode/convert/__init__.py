"""Planning the texture for a plain image, and finishing its rows into that texture."""
