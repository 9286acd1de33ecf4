"""Vulkan objects: the device, its queues, memory, images and commands. No files, no Trio."""
