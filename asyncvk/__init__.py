"""Get images from disk onto a Vulkan GPU without stalling the application."""
