"""An OpenGL window that keeps animating while a folder streams in. Escape quits.

    pip install moderngl glfw
    python examples/with_moderngl.py [FOLDER]

One copy on the GPU takes each texture into an image whose memory Vulkan exports and OpenGL imports,
as a file descriptor. That needs Linux; Windows has the same extensions for its own handles.
"""

import argparse
import ctypes
import math
import re
import sys
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

import glfw
import moderngl
import vulkan as vk

import asyncvk

TEXTURES = Path(__file__).parents[1] / "textures"
SIZE, BAR = (768, 528), 16  # the window, and the strip of it in which a bar moves

FORMAT = vk.VK_FORMAT_R8G8B8A8_SRGB
MEMORY_FD = vk.VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT
SEMAPHORE_FD = vk.VK_EXTERNAL_SEMAPHORE_HANDLE_TYPE_OPAQUE_FD_BIT
COLOUR = vk.VK_IMAGE_ASPECT_COLOR_BIT

GL_TEXTURE_2D, GL_SRGB8_ALPHA8 = 0x0DE1, 0x8C43
GL_TEXTURE_TILING, GL_DEDICATED_MEMORY_OBJECT = 0x9580, 0x9581
GL_NUM_TILING_TYPES, GL_TILING_TYPES, GL_OPTIMAL_TILING = 0x9582, 0x9583, 0x9584
GL_HANDLE_TYPE_OPAQUE_FD, GL_LAYOUT_GENERAL = 0x9586, 0x958D
GL_DEVICE_UUID, GL_DRIVER_UUID = 0x9597, 0x9598

VERTEX_SHADER = """
#version 450
out vec2 uv;
void main() {
    uv = vec2(gl_VertexID & 1, gl_VertexID >> 1);
    gl_Position = vec4(2 * uv.x - 1, 1 - 2 * uv.y, 0, 1);  // The top row comes first in memory.
}
"""
FRAGMENT_SHADER = """
#version 450
uniform sampler2D image;
in vec2 uv;
out vec4 colour;
void main() {
    vec4 texel = texture(image, uv);
    vec3 light = texel.rgb * texel.a, curve = 1.055 * pow(light, vec3(1 / 2.4)) - 0.055;
    colour = vec4(mix(curve, 12.92 * light, lessThan(light, vec3(0.0031308))), 1);
}
"""


def gl(function, *arguments):
    """Call a function of OpenGL that moderngl does not wrap."""
    ctypes.CFUNCTYPE(None)(glfw.get_proc_address(f"gl{function}"))(*arguments)


def open_device(context):
    """The Vulkan device that OpenGL is on, and whether the two can share semaphores."""
    if "GL_EXT_memory_object_fd" not in context.extensions:
        sys.exit(f"OpenGL on {context.info['GL_RENDERER']} lacks GL_EXT_memory_object_fd")
    count, tilings = ctypes.c_int(), (ctypes.c_int * 2)()
    about = (GL_TEXTURE_2D, GL_SRGB8_ALPHA8)
    gl("GetInternalformativ", *about, GL_NUM_TILING_TYPES, 1, ctypes.byref(count))
    gl("GetInternalformativ", *about, GL_TILING_TYPES, 2, tilings)
    if GL_OPTIMAL_TILING not in tilings[: count.value]:
        sys.exit("OpenGL cannot import images with optimal tiling")
    uuids = [ctypes.create_string_buffer(16) for _ in range(2)]
    gl("GetUnsignedBytei_vEXT", GL_DEVICE_UUID, 0, uuids[0])
    gl("GetUnsignedBytevEXT", GL_DRIVER_UUID, uuids[1])

    semaphores = "GL_EXT_semaphore_fd" in context.extensions
    extensions = ["VK_KHR_external_memory_fd"] + ["VK_KHR_external_semaphore_fd"] * semaphores
    reasons = []
    for info in asyncvk.Device.available():
        try:
            device = asyncvk.Device.create(name=info.name, device_extensions=extensions)
        except asyncvk.DeviceError as error:
            reasons.append(str(error))
            continue
        ids = vk.VkPhysicalDeviceIDProperties()
        properties = vk.VkPhysicalDeviceProperties2(pNext=ids)
        vk.vkGetPhysicalDeviceProperties2(device.physical_device, properties)
        if [bytes(ids.deviceUUID), bytes(ids.driverUUID)] == [uuid.raw for uuid in uuids]:
            return device, semaphores and exports_semaphores(device)
        reasons.append(f"{info.name} is another device, or has another driver")
        device.close()
    sys.exit("\n".join(["No Vulkan device can share memory with OpenGL:", *reasons]))


def exports_semaphores(device):
    asked = vk.VkPhysicalDeviceExternalSemaphoreInfo(handleType=SEMAPHORE_FD)
    answer = vk.VkExternalSemaphoreProperties()
    vk.vkGetPhysicalDeviceExternalSemaphoreProperties(device.physical_device, asked, answer)
    return bool(answer.externalSemaphoreFeatures & vk.VK_EXTERNAL_SEMAPHORE_FEATURE_EXPORTABLE_BIT)


@dataclass
class Shared:
    """An image that Vulkan has filled, and has released to OpenGL."""

    size: tuple[int, int]
    levels: int
    swizzle: str
    memory: object
    nbytes: int
    semaphore: object


class Exporter:
    """Vulkan's side. `export` allocates and waits, so it is for a thread beside the frame loop."""

    def __init__(self, device, semaphores, cleanup):
        self._device, self._semaphores = device, semaphores
        self._objects = cleanup.enter_context(ExitStack())
        family = device.graphics_queue.family
        self._pool = self._create("CommandPool", queueFamilyIndex=family)
        one = vk.VkCommandBufferAllocateInfo(commandPool=self._pool, commandBufferCount=1)
        self._commands = vk.vkAllocateCommandBuffers(device.handle, one)
        self._fence = self._create("Fence")
        self._kind = self._image_kind()

    def export(self, loading):
        with loading.result() as texture:
            if texture.kind != "2d" or texture.format_name.endswith("INT"):
                raise ValueError(f"{texture} is not a 2D picture")
            can = vk.vkGetPhysicalDeviceFormatProperties(
                self._device.physical_device, texture.format
            )
            if not can.optimalTilingFeatures & vk.VK_FORMAT_FEATURE_BLIT_SRC_BIT:
                raise ValueError(f"{texture} cannot be blitted on this device")
            image, memory, nbytes = self._make_image(texture)
            semaphore = None
            if self._semaphores:
                exported = vk.VkExportSemaphoreCreateInfo(handleTypes=SEMAPHORE_FD)
                semaphore = self._create("Semaphore", pNext=exported)
            self._record(texture, image)
            self._submit_and_wait(semaphore)
            # A copy does not go through the view, which is what spreads grey over the colours.
            channels = re.sub(r"\d+|_.*", "", texture.format_name)
            swizzle = {"R": "RRR1", "RG": "RRRG"}.get(channels, "RGBA")
            size = (texture.width, texture.height)
            return Shared(size, texture.levels, swizzle, memory, nbytes, semaphore)

    def _create(self, kind, **fields):
        info = getattr(vk, f"Vk{kind}CreateInfo")(**fields)
        made = getattr(vk, f"vkCreate{kind}")(self._device.handle, info, None)
        self._objects.callback(getattr(vk, f"vkDestroy{kind}"), self._device.handle, made, None)
        return made

    def _image_kind(self):
        """OpenGL is not told an image's usage. It expects all there is, and a mutable format."""
        physical = self._device.physical_device
        usage = vk.VK_IMAGE_USAGE_TRANSFER_SRC_BIT | vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT
        usage |= vk.VK_IMAGE_USAGE_SAMPLED_BIT | vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT
        usage |= vk.VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT
        features = vk.vkGetPhysicalDeviceFormatProperties(physical, FORMAT).optimalTilingFeatures
        if features & vk.VK_FORMAT_FEATURE_STORAGE_IMAGE_BIT:
            usage |= vk.VK_IMAGE_USAGE_STORAGE_BIT
        kind = {
            "format": FORMAT,
            "tiling": vk.VK_IMAGE_TILING_OPTIMAL,
            "usage": usage,
            "flags": vk.VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT,
        }
        handle = vk.VkPhysicalDeviceExternalImageFormatInfo(handleType=MEMORY_FD)
        asked = vk.VkPhysicalDeviceImageFormatInfo2(pNext=handle, type=vk.VK_IMAGE_TYPE_2D, **kind)
        answer = vk.VkExternalImageFormatProperties()
        with suppress(vk.VkErrorFormatNotSupported):
            properties = vk.VkImageFormatProperties2(pNext=answer)
            vk.vkGetPhysicalDeviceImageFormatProperties2(physical, asked, properties)
        abilities = answer.externalMemoryProperties.externalMemoryFeatures
        if not abilities & vk.VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT:
            sys.exit(f"{self._device.name} cannot export the memory of an sRGB image")
        return kind

    def _make_image(self, texture):
        device = self._device.handle
        external = vk.VkExternalMemoryImageCreateInfo(handleTypes=MEMORY_FD)
        image = self._create(
            "Image",
            pNext=external,
            imageType=vk.VK_IMAGE_TYPE_2D,
            extent=vk.VkExtent3D(texture.width, texture.height, 1),
            mipLevels=texture.levels,
            arrayLayers=1,
            samples=vk.VK_SAMPLE_COUNT_1_BIT,
            **self._kind,
        )
        needs = vk.vkGetImageMemoryRequirements(device, image)
        # Some drivers insist on a dedicated allocation, and all allow one.
        dedicated = vk.VkMemoryDedicatedAllocateInfo(image=image)
        exported = vk.VkExportMemoryAllocateInfo(pNext=dedicated, handleTypes=MEMORY_FD)
        types = vk.vkGetPhysicalDeviceMemoryProperties(self._device.physical_device)
        index = next(
            index
            for index in range(types.memoryTypeCount)
            if needs.memoryTypeBits >> index & 1
            and types.memoryTypes[index].propertyFlags & vk.VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT
        )
        info = vk.VkMemoryAllocateInfo(
            pNext=exported, allocationSize=needs.size, memoryTypeIndex=index
        )
        memory = vk.vkAllocateMemory(device, info, None)
        self._objects.callback(vk.vkFreeMemory, device, memory, None)
        vk.vkBindImageMemory(device, image, memory, 0)
        return image, memory, needs.size

    def _record(self, texture, image):
        commands = self._commands[0]
        sampled, general = vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL, vk.VK_IMAGE_LAYOUT_GENERAL
        source = vk.VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL
        target = vk.VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL
        read, write = vk.VK_ACCESS_TRANSFER_READ_BIT, vk.VK_ACCESS_TRANSFER_WRITE_BIT

        def barrier(image, layouts, accesses, families=(vk.VK_QUEUE_FAMILY_IGNORED,) * 2):
            change = vk.VkImageMemoryBarrier(
                srcAccessMask=accesses[0],
                dstAccessMask=accesses[1],
                oldLayout=layouts[0],
                newLayout=layouts[1],
                srcQueueFamilyIndex=families[0],
                dstQueueFamilyIndex=families[1],
                image=image,
                subresourceRange=vk.VkImageSubresourceRange(COLOUR, 0, texture.levels, 0, 1),
            )
            stage = vk.VK_PIPELINE_STAGE_ALL_COMMANDS_BIT
            vk.vkCmdPipelineBarrier(commands, stage, stage, 0, 0, None, 0, None, 1, [change])

        vk.vkResetCommandPool(self._device.handle, self._pool, 0)
        vk.vkBeginCommandBuffer(commands, vk.VkCommandBufferBeginInfo())
        barrier(texture.image, (sampled, source), (0, read))  # It is closed next, so it stays so.
        barrier(image, (vk.VK_IMAGE_LAYOUT_UNDEFINED, target), (0, write))
        for level in range(texture.levels):  # A blit converts from whatever format the file had.
            where = vk.VkImageSubresourceLayers(COLOUR, level, 0, 1)
            width, height = max(texture.width >> level, 1), max(texture.height >> level, 1)
            corners = [vk.VkOffset3D(0, 0, 0), vk.VkOffset3D(width, height, 1)]
            regions = [vk.VkImageBlit(where, corners, where, corners)]
            vk.vkCmdBlitImage(
                commands, texture.image, source, image, target, 1, regions, vk.VK_FILTER_NEAREST
            )
        release = (self._device.graphics_queue.family, vk.VK_QUEUE_FAMILY_EXTERNAL)
        barrier(image, (target, general), (write, 0), release)
        vk.vkEndCommandBuffer(commands)

    def _submit_and_wait(self, semaphore):
        device, queue = self._device.handle, self._device.graphics_queue
        signals = [semaphore] if semaphore else None
        submit = vk.VkSubmitInfo(pCommandBuffers=[self._commands[0]], pSignalSemaphores=signals)
        with queue.lock:  # asyncvk's threads submit to this queue too
            vk.vkQueueSubmit(queue.handle, 1, [submit], self._fence)
        vk.vkWaitForFences(device, 1, [self._fence], True, 2**64 - 1)
        vk.vkResetFences(device, 1, [self._fence])


def import_texture(context, device, shared, cleanup):
    """OpenGL's side. An import takes its file descriptor over, so nothing here closes one."""

    def create(function, delete, *arguments):
        name = ctypes.c_uint()
        gl(function, *arguments, 1, ctypes.byref(name))
        cleanup.callback(gl, delete, 1, ctypes.byref(name))
        return name

    def descriptor(function, info):
        return vk.vkGetDeviceProcAddr(device.handle, function)(device.handle, info)

    memory = create("CreateMemoryObjectsEXT", "DeleteMemoryObjectsEXT")
    true = ctypes.byref(ctypes.c_int(1))
    gl("MemoryObjectParameterivEXT", memory, GL_DEDICATED_MEMORY_OBJECT, true)
    info = vk.VkMemoryGetFdInfoKHR(memory=shared.memory, handleType=MEMORY_FD)
    fd = descriptor("vkGetMemoryFdKHR", info)
    gl("ImportMemoryFdEXT", memory, ctypes.c_uint64(shared.nbytes), GL_HANDLE_TYPE_OPAQUE_FD, fd)

    name = create("CreateTextures", "DeleteTextures", GL_TEXTURE_2D)
    gl("TextureParameteri", name, GL_TEXTURE_TILING, GL_OPTIMAL_TILING)
    storage = (shared.levels, GL_SRGB8_ALPHA8, *shared.size)
    gl("TextureStorageMem2DEXT", name, *storage, memory, ctypes.c_uint64(0))

    # The copy has finished, but only a wait tells OpenGL the layout and makes the texels visible.
    # llvmpipe has no semaphores, and needs neither.
    if shared.semaphore:
        semaphore = create("GenSemaphoresEXT", "DeleteSemaphoresEXT")
        info = vk.VkSemaphoreGetFdInfoKHR(semaphore=shared.semaphore, handleType=SEMAPHORE_FD)
        fd = descriptor("vkGetSemaphoreFdKHR", info)
        gl("ImportSemaphoreFdEXT", semaphore, GL_HANDLE_TYPE_OPAQUE_FD, fd)
        layout = ctypes.c_uint(GL_LAYOUT_GENERAL)
        gl("WaitSemaphoreEXT", semaphore, 0, None, 1, ctypes.byref(name), ctypes.byref(layout))

    if (error := context.error) != "GL_NO_ERROR":
        sys.exit(f"OpenGL could not import a texture: {error}")
    texture = context.external_texture(name.value, shared.size, 4, 0, "f1")
    texture.filter = (moderngl.LINEAR_MIPMAP_LINEAR, moderngl.LINEAR)
    texture.repeat_x = texture.repeat_y = False
    texture.swizzle = shared.swizzle
    return texture


def open_window(cleanup):
    if not glfw.init():
        sys.exit("GLFW found no display")
    cleanup.callback(glfw.terminate)
    glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 4)
    glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 5)
    glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
    if not (window := glfw.create_window(*SIZE, "asyncvk with moderngl", None, None)):
        sys.exit("GLFW could not open a window with OpenGL 4.5")
    glfw.make_context_current(window)
    glfw.swap_interval(1)
    glfw.set_input_mode(window, glfw.STICKY_KEYS, True)
    return window


def draw(context, quad, size, textures):
    """A grid of tiles, which pulse until they have their texture, above a bar that moves."""
    (width, height), now = size, glfw.get_time()
    context.clear(viewport=(0, 0, width, height))
    context.clear(1, 1, 1, viewport=(int(now * 200) % max(width, 1), 0, 4 * BAR, BAR // 2))
    columns = math.ceil(math.sqrt(len(textures)))
    side = max(min(width // columns, (height - BAR) // math.ceil(len(textures) / columns)), 1)
    for index, texture in enumerate(textures):
        left, top = side * (index % columns), height - side * (index // columns)
        if texture is None:
            grey = 0.2 + 0.1 * math.sin(4 * now + index)
            context.clear(grey, grey, grey, viewport=(left, top - side, side, side))
        else:
            across, down = (side * each // max(texture.size) for each in texture.size)
            context.viewport = (left, top - down, across, down)
            texture.use()
            quad.render(moderngl.TRIANGLE_STRIP, vertices=4)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=TEXTURES)
    folder = parser.parse_args().folder
    if not (paths := folder.is_dir() and asyncvk.find_images(folder)):
        parser.error(f"{folder} is not a folder with images")

    # This unwinds in the order that closing needs: the copies end, and then the uploader; OpenGL
    # finishes and lets go of what it imported; Vulkan frees that, and last goes the device.
    with ExitStack() as cleanup:
        window = open_window(cleanup)
        context = moderngl.create_context(require=450)
        quad = context.vertex_array(context.program(VERTEX_SHADER, FRAGMENT_SHADER), [])
        device, semaphores = open_device(context)
        cleanup.enter_context(device)
        exporter = Exporter(device, semaphores, cleanup)
        imports = cleanup.enter_context(ExitStack())
        cleanup.callback(context.finish)
        uploader = cleanup.enter_context(asyncvk.background_uploader(device))
        copier = ThreadPoolExecutor(1)
        cleanup.callback(copier.shutdown, cancel_futures=True)

        loads = [uploader.load(path, mipmaps=True) for path in paths]
        copies = deque(enumerate(copier.submit(exporter.export, load) for load in loads))
        textures = [None] * len(paths)
        while not (glfw.window_should_close(window) or glfw.get_key(window, glfw.KEY_ESCAPE)):
            while copies and copies[0][1].done():
                index, copy = copies.popleft()
                try:
                    textures[index] = import_texture(context, device, copy.result(), imports)
                except (asyncvk.AsyncVkError, OSError, ValueError) as error:
                    print(error, file=sys.stderr)
            draw(context, quad, glfw.get_framebuffer_size(window), textures)
            glfw.swap_buffers(window)
            glfw.poll_events()


if __name__ == "__main__":
    main()
