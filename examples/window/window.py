"""The GLFW window."""

import glfw
import vulkan as vk


class Window:
    def __init__(self, title, width, height, cleanup):
        if not glfw.init():
            raise SystemExit("GLFW found no display")
        cleanup.callback(glfw.terminate)
        if not glfw.vulkan_supported():
            raise SystemExit("GLFW found no Vulkan driver")
        glfw.window_hint(glfw.CLIENT_API, glfw.NO_API)
        self._handle = glfw.create_window(width, height, title, None, None)
        if not self._handle:
            raise SystemExit("GLFW could not open a window")
        self._pressed = set()
        glfw.set_key_callback(self._handle, self._on_key)
        self.instance_extensions = glfw.get_required_instance_extensions()

    @property
    def size(self):
        """In pixels. On some systems a minimised window has none."""
        return glfw.get_framebuffer_size(self._handle)

    def set_title(self, title):
        glfw.set_window_title(self._handle, title)

    def create_surface(self, instance):
        surface = vk.ffi.new("VkSurfaceKHR*")
        if result := glfw.create_window_surface(instance, self._handle, None, surface):
            raise vk.exception_codes[result]
        return surface[0]

    def poll(self):
        """The keys pressed since the last call, or None to quit. Sleeps while minimised."""
        glfw.poll_events()
        while not glfw.window_should_close(self._handle):
            if all(self.size) and not glfw.get_window_attrib(self._handle, glfw.ICONIFIED):
                pressed, self._pressed = self._pressed, set()
                return pressed
            glfw.wait_events()
        return None

    def _on_key(self, handle, key, scancode, action, modifiers):
        if action == glfw.PRESS:
            self._pressed.add(key)
            if key == glfw.KEY_ESCAPE:
                glfw.set_window_should_close(handle, True)
