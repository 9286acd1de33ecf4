"""The swapchain, which follows the window's size, and the render pass that draws to it."""

from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import vulkan as vk

from .gpu import FOREVER

_BACKGROUND = [0.008, 0.009, 0.014, 1.0]
_SRGB_FORMATS = (
    vk.VK_FORMAT_B8G8R8A8_SRGB,
    vk.VK_FORMAT_R8G8B8A8_SRGB,
    vk.VK_FORMAT_A8B8G8R8_SRGB_PACK32,
)
_UP_TO_US = 2**32 - 1  # as a surface's current width


class Image(NamedTuple):
    index: int
    framebuffer: Any
    # One for each image, not for each frame: only getting the image back shows that the
    # presentation engine is done with its semaphore.
    drawn: Any


class Swapchain:
    def __init__(self, gpu, window, cleanup):
        self._gpu = gpu
        self._window = window
        self._create, self._destroy, self._get_images, self._acquire, self._present = (
            vk.vkGetDeviceProcAddr(gpu.device, f"vk{name}KHR")
            for name in (
                "CreateSwapchain",
                "DestroySwapchain",
                "GetSwapchainImages",
                "AcquireNextImage",
                "QueuePresent",
            )
        )
        self._format, self._colour_space = _choose_format(gpu)
        self.render_pass = _create_render_pass(gpu, self._format)
        self.size = None
        self._handle = None
        self._images = []
        self._made_for = None  # the window's size then; None if the swapchain is out of date
        self._cleanup = cleanup.enter_context(ExitStack())

    def acquire(self, semaphore):
        """The next `Image`, or None if there is none this time, and `semaphore` is untouched."""
        index = vk.ffi.new("uint32_t*")
        try:
            if self._made_for != self._window.size and not self._rebuild():
                return None
            self._acquire(self._gpu.device, self._handle, FOREVER, semaphore, None, index)
        except vk.VkSuboptimalKhr:  # The image is ours all the same.
            self._made_for = None
        except vk.VkErrorOutOfDateKhr:
            self._made_for = None
            return None
        return self._images[index[0]]

    @contextmanager
    def rendering(self, commands, image, background=_BACKGROUND):
        area = vk.VkRect2D(extent=vk.VkExtent2D(*self.size))
        info = vk.VkRenderPassBeginInfo(
            renderPass=self.render_pass,
            framebuffer=image.framebuffer,
            renderArea=area,
            pClearValues=[vk.VkClearValue(color=vk.VkClearColorValue(float32=background))],
        )
        vk.vkCmdBeginRenderPass(commands, info, vk.VK_SUBPASS_CONTENTS_INLINE)
        vk.vkCmdSetViewport(commands, 0, 1, [vk.VkViewport(0, 0, *self.size, 0, 1)])
        vk.vkCmdSetScissor(commands, 0, 1, [area])
        yield
        vk.vkCmdEndRenderPass(commands)

    def present(self, image):
        info = vk.VkPresentInfoKHR(
            pWaitSemaphores=[image.drawn], pSwapchains=[self._handle], pImageIndices=[image.index]
        )
        try:
            with self._gpu.graphics.lock:
                self._present(self._gpu.graphics.handle, info)
        except (vk.VkSuboptimalKhr, vk.VkErrorOutOfDateKhr):
            self._made_for = None

    def _rebuild(self):
        gpu, wanted = self._gpu, self._window.size
        limits = gpu.function("vkGetPhysicalDeviceSurfaceCapabilitiesKHR")(
            gpu.physical, gpu.surface
        )
        size = _choose_size(limits, wanted)
        if not all(size):  # minimised since the last events
            return False
        gpu.wait_for_graphics()
        alphas = limits.supportedCompositeAlpha
        info = vk.VkSwapchainCreateInfoKHR(
            surface=gpu.surface,
            minImageCount=min(limits.minImageCount + 1, limits.maxImageCount or FOREVER),
            imageFormat=self._format,
            imageColorSpace=self._colour_space,
            imageExtent=vk.VkExtent2D(*size),
            imageArrayLayers=1,
            imageUsage=vk.VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT,
            preTransform=limits.currentTransform,
            compositeAlpha=alphas & -alphas,  # the lowest bit, which is OPAQUE if that is offered
            presentMode=vk.VK_PRESENT_MODE_FIFO_KHR,
            clipped=True,
            oldSwapchain=self._handle,
        )
        self._handle = None  # The old one is retired even if this call fails.
        with self._cleanup.pop_all():
            self._handle = self._create(gpu.device, info, None)
            self._cleanup.callback(self._destroy, gpu.device, self._handle, None)
        self.size, self._made_for = size, wanted
        images = self._get_images(gpu.device, self._handle)
        self._images = [self._wrap(index, image) for index, image in enumerate(images)]
        return True

    def _wrap(self, index, image):
        view = self._gpu.make(
            "ImageView",
            self._cleanup,
            image=image,
            viewType=vk.VK_IMAGE_VIEW_TYPE_2D,
            format=self._format,
            subresourceRange=vk.VkImageSubresourceRange(vk.VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1),
        )
        framebuffer = self._gpu.make(
            "Framebuffer",
            self._cleanup,
            renderPass=self.render_pass,
            pAttachments=[view],
            width=self.size[0],
            height=self.size[1],
            layers=1,
        )
        return Image(index, framebuffer, self._gpu.make("Semaphore", self._cleanup))


def _choose_size(limits, wanted):
    if limits.currentExtent.width != _UP_TO_US:
        return limits.currentExtent.width, limits.currentExtent.height
    least, most = limits.minImageExtent, limits.maxImageExtent
    return (
        min(max(wanted[0], least.width), most.width),
        min(max(wanted[1], least.height), most.height),
    )


def _choose_format(gpu):
    """Textures sample as linear light, so the picture is only right in an sRGB format."""
    offered = gpu.function("vkGetPhysicalDeviceSurfaceFormatsKHR")(gpu.physical, gpu.surface)
    pairs = [(each.format, each.colorSpace) for each in offered]
    wanted = [(format, vk.VK_COLOR_SPACE_SRGB_NONLINEAR_KHR) for format in _SRGB_FORMATS]
    return next((pair for pair in pairs if pair in wanted), pairs[0])


def _create_render_pass(gpu, format):
    attachment = vk.VkAttachmentDescription(
        format=format,
        samples=vk.VK_SAMPLE_COUNT_1_BIT,
        loadOp=vk.VK_ATTACHMENT_LOAD_OP_CLEAR,
        storeOp=vk.VK_ATTACHMENT_STORE_OP_STORE,
        stencilLoadOp=vk.VK_ATTACHMENT_LOAD_OP_DONT_CARE,
        stencilStoreOp=vk.VK_ATTACHMENT_STORE_OP_DONT_CARE,
        initialLayout=vk.VK_IMAGE_LAYOUT_UNDEFINED,
        finalLayout=vk.VK_IMAGE_LAYOUT_PRESENT_SRC_KHR,
    )
    colour = vk.VkAttachmentReference(0, vk.VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL)
    subpass = vk.VkSubpassDescription(pColorAttachments=[colour])
    after_acquire = vk.VkSubpassDependency(
        srcSubpass=2**32 - 1,  # VK_SUBPASS_EXTERNAL
        srcStageMask=vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
        dstStageMask=vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
        dstAccessMask=vk.VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT
        | vk.VK_ACCESS_COLOR_ATTACHMENT_READ_BIT,
    )
    return gpu.make(
        "RenderPass", pAttachments=[attachment], pSubpasses=[subpass], pDependencies=[after_acquire]
    )
