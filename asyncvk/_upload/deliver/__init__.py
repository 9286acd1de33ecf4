"""The last stage: finished textures, and how they are freed."""
