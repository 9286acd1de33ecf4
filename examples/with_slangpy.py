"""Stream a folder in, and draw a contact sheet of it with a Slang shader.

    pip install slangpy
    python examples/with_slangpy.py [FOLDER] [-o sheet.png]

slangpy and asyncvk share one `VkDevice`. The shader samples asyncvk's images, so nothing is copied.
"""

import argparse
import asyncio
import math
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import slangpy as spy
import vulkan as vk
from PIL import Image

import asyncvk

TEXTURES = Path(__file__).parents[1] / "textures"
TILE = 256  # pixels a side
GROUP = 8  # as in `numthreads`

SHADER = """
// Set 0 is asyncvk's texture, and nothing else. All that slangpy binds goes in parameter blocks:
// a `uniform` here or on the entry point would change the layout that `Painter` repeats.
Texture2D image;

struct Tile {
    [format("rgba8")] RWTexture2D<float4> sheet;
    SamplerState sampler;
    uint2 corner;
    uint2 size;
};
ParameterBlock<Tile> tile;

[shader("compute")]
[numthreads(8, 8, 1)]
void draw(uint2 pixel: SV_DispatchThreadID) {
    if (any(pixel >= tile.size))
        return;
    float2 step = 1.0 / float2(tile.size);
    float2 uv = (pixel + 0.5) * step;
    float4 texel = image.SampleGrad(tile.sampler, uv, float2(step.x, 0), float2(0, step.y));
    float3 light = saturate(texel.rgb);
    float3 srgb = select(light <= 0.0031308, 12.92 * light, 1.055 * pow(light, 1 / 2.4) - 0.055);
    tile.sheet[tile.corner + pixel] = float4(srgb, texel.a);
}
"""

# At the default level, slangpy warns of each dispatch of no threads.
open_slang = partial(spy.Device, spy.DeviceType.vulkan, rhi_validation_log_level=spy.LogLevel.error)


def share_a_device():
    """One `VkDevice`, as slangpy's `Device` and as asyncvk's.

    It is best made by slangpy, which takes a device that it is lent to have every feature of the
    hardware enabled, those of extensions included.
    """
    try:
        slang = open_slang()
    except RuntimeError:  # as on Debian 12's lavapipe, which lacks an extension that it asks for
        return lend_to_slangpy()
    return slang, adopt_from_slangpy(slang)


def adopt_from_slangpy(slang):
    instance, physical, device = (handle.value for handle in slang.native_handles)
    physical, device = vk.ffi.cast("VkPhysicalDevice", physical), vk.ffi.cast("VkDevice", device)
    # slangpy makes one queue, in the first family that can both draw and compute.
    families = vk.vkGetPhysicalDeviceQueueFamilyProperties(physical)
    both = vk.VK_QUEUE_GRAPHICS_BIT | vk.VK_QUEUE_COMPUTE_BIT
    family = next(index for index, each in enumerate(families) if each.queueFlags & both == both)
    return asyncvk.Device.adopt(
        instance=instance,
        physical_device=physical,
        device=device,
        graphics_queue=asyncvk.Queue(vk.vkGetDeviceQueue(device, family, 0), family),
        # It enables those of these that the hardware has, and `adopt` ignores the others.
        features=["timelineSemaphore", "samplerAnisotropy", "textureCompressionBC"],
    )


def lend_to_slangpy():
    """The device is never closed, since slangpy's objects last as long as any reference to them."""
    device = asyncvk.Device.create(  # with what slangpy uses for this program, without asking
        instance_extensions=["VK_EXT_debug_utils"],
        features=["bufferDeviceAddress", "geometryShader", "tessellationShader"],
    )
    handles = {
        spy.NativeHandleType.VkInstance: device.instance,
        spy.NativeHandleType.VkPhysicalDevice: device.physical_device,
        spy.NativeHandleType.VkDevice: device.handle,
    }
    slang = open_slang(
        existing_device_handles=[
            spy.NativeHandle(kind, int(vk.ffi.cast("uintptr_t", handle)))
            for kind, handle in handles.items()
        ]
    )
    return slang, device


class Painter:
    """Runs the shader on asyncvk's textures.

    slangpy cannot wrap a `VkImage` that it did not make. So it binds the pipeline and its own
    parameters, by a dispatch of no threads, and a callback then replaces set 0 and dispatches.
    """

    def __init__(self, slang, device, tiles, cleanup):
        self._slang, self._device = slang, device
        module = slang.load_module_from_source("sheet", SHADER)
        program = slang.link_program([module], [module.entry_point("draw")])
        self._kernel = slang.create_compute_kernel(program)
        self._fence, self._drawn = slang.create_fence(), 0  # a timeline semaphore, and its value
        self._columns = math.ceil(math.sqrt(tiles))
        self._sheet = slang.create_texture(
            format=spy.Format.rgba8_unorm,
            width=TILE * self._columns,
            height=TILE * math.ceil(tiles / self._columns),
            usage=spy.TextureUsage.unordered_access | spy.TextureUsage.copy_source,
        )
        self._stand_in = slang.create_texture(
            format=spy.Format.rgba8_unorm, usage=spy.TextureUsage.shader_resource
        )
        clamp = spy.TextureAddressingMode.clamp_to_edge
        self._sampler = slang.create_sampler(address_u=clamp, address_v=clamp)
        encoder = slang.create_command_encoder()
        encoder.clear_texture_float(self._sheet)
        slang.submit_command_buffer(encoder.finish())

        def create(kind, **fields):
            info = getattr(vk, f"Vk{kind}CreateInfo")(**fields)
            made = getattr(vk, f"vkCreate{kind}")(device.handle, info, None)
            cleanup.callback(getattr(vk, f"vkDestroy{kind}"), device.handle, made, None)
            return made

        # Defined as slangpy defines set 0, this is compatible, and leaves the later sets bound.
        sampled = vk.VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE
        binding = vk.VkDescriptorSetLayoutBinding(0, sampled, 1, vk.VK_SHADER_STAGE_ALL)
        self._set_layout = create("DescriptorSetLayout", pBindings=[binding])
        self._layout = create("PipelineLayout", pSetLayouts=[self._set_layout])
        sizes = [vk.VkDescriptorPoolSize(sampled, tiles)]
        self._pool = create("DescriptorPool", maxSets=tiles, pPoolSizes=sizes)
        cleanup.callback(slang.wait)

    def draw(self, texture, index):
        """Draw a tile. Returns the semaphore and value that mark the end of the texture's use."""
        descriptors = self._describe(texture)
        scale = TILE / max(texture.width, texture.height)
        size = [max(round(side * scale), 1) for side in (texture.width, texture.height)]
        corner = [TILE * (index % self._columns), TILE * (index // self._columns)]
        tile = {"sheet": self._sheet, "sampler": self._sampler, "corner": corner, "size": size}

        def dispatch(handle):
            commands = vk.ffi.cast("VkCommandBuffer", handle.value)
            compute = vk.VK_PIPELINE_BIND_POINT_COMPUTE
            vk.vkCmdBindDescriptorSets(commands, compute, self._layout, 0, 1, descriptors, 0, None)
            vk.vkCmdDispatch(commands, *(math.ceil(side / GROUP) for side in size), 1)

        encoder = self._slang.create_command_encoder()
        self._kernel.dispatch([0, 0, 0], {"image": self._stand_in, "tile": tile}, encoder)
        encoder.execute_callback(dispatch)
        commands = encoder.finish()
        self._drawn += 1
        with self._device.graphics_queue.lock:  # asyncvk's threads submit to this queue too
            self._slang.submit_command_buffers(
                [commands], signal_fences=[self._fence], signal_fence_values=[self._drawn]
            )
        return self._fence.native_handle.value, self._drawn

    def picture(self):
        return Image.fromarray(self._sheet.to_numpy())

    def _describe(self, texture):
        wanted = vk.VkDescriptorSetAllocateInfo(
            descriptorPool=self._pool, pSetLayouts=[self._set_layout]
        )
        descriptors = vk.vkAllocateDescriptorSets(self._device.handle, wanted)
        image = vk.VkDescriptorImageInfo(
            imageView=texture.view, imageLayout=vk.VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL
        )
        write = vk.VkWriteDescriptorSet(
            dstSet=descriptors[0],
            descriptorType=vk.VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE,
            pImageInfo=[image],
        )
        vk.vkUpdateDescriptorSets(self._device.handle, 1, [write], 0, None)
        return descriptors


async def paint(device, painter, paths):
    places = {path: index for index, path in enumerate(paths)}
    async with (
        asyncvk.open_uploader(device) as uploader,
        uploader.stream(paths, mipmaps=True) as uploads,
    ):
        async for upload in uploads:
            try:
                texture = await upload.wait()
            except (asyncvk.AsyncVkError, OSError) as error:
                print(error, file=sys.stderr)
                continue
            if texture.kind == "2d" and not texture.format_name.endswith("INT"):
                texture.close(after=painter.draw(texture, places[upload.source]))
            else:
                print(f"{upload.source}: the shader takes only 2D pictures", file=sys.stderr)
                texture.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=TEXTURES)
    parser.add_argument("-o", "--output", default="sheet.png")
    arguments = parser.parse_args()
    if not (paths := arguments.folder.is_dir() and asyncvk.find_images(arguments.folder)):
        parser.error(f"{arguments.folder} is not a folder with images")
    slang, device = share_a_device()
    with ExitStack() as cleanup:
        cleanup.callback(slang.close)
        # Much of slangpy uses the queue, which needs no lock while no uploader is open.
        painter = Painter(slang, device, len(paths), cleanup)
        asyncio.run(paint(device, painter, paths))
        painter.picture().save(arguments.output)
    print(f"{arguments.output}: drawn by slangpy on {device.name}")


if __name__ == "__main__":
    main()
