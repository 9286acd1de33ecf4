"""Graphics pipelines: one for each fragment shader and sort of texture, built on first use."""

from __future__ import annotations

from contextlib import ExitStack
from importlib import resources
from typing import Literal, NamedTuple

from .._formats import FORMATS, Format, Spec
from .._gpu.api import Handle, Struct, call, create, ffi, lib, new, vk
from .._gpu.context import Gpu
from .._gpu.recording import COPY_FROM

Shader = Literal["sample", "draw"]

STAGES = vk.VK_SHADER_STAGE_VERTEX_BIT | vk.VK_SHADER_STAGE_FRAGMENT_BIT
TEXTURE = vk.VK_DESCRIPTOR_TYPE_COMBINED_IMAGE_SAMPLER

_PUSH_BYTES = 128  # what every device has
# Every device can render to all four. The shader encodes sRGB itself, so that drivers agree.
_PICTURE = FORMATS["R8G8B8A8_UNORM"]
_SAMPLES = {
    "float": FORMATS["R32G32B32A32_SFLOAT"],
    "uint": FORMATS["R32G32B32A32_UINT"],
    "sint": FORMATS["R32G32B32A32_SINT"],
}


class Pipeline(NamedTuple):
    handle: Handle
    layout: Handle
    set_layout: Handle
    render_pass: Handle
    target: Format


class Pipelines:
    """For one thread at a time."""

    def __init__(self, gpu: Gpu) -> None:
        self._gpu = gpu
        self._built: dict[str, Pipeline] = {}
        self._cleanup = ExitStack()

    def get(self, shader: Shader, spec: Spec) -> Pipeline:
        type = spec.format.name[-4:].lower() if spec.format.integer else "float"
        module = f"{shader}_{spec.kind}_{type}"
        target = _PICTURE if shader == "draw" else _SAMPLES[type]
        if module not in self._built:
            with ExitStack() as cleanup:
                self._built[module] = _build(self._gpu, cleanup, module, target)
                self._cleanup.push(cleanup.pop_all())
        return self._built[module]

    def destroy(self) -> None:
        self._built.clear()
        self._cleanup.close()


def make(gpu: Gpu, cleanup: ExitStack, name: str, **fields: object) -> Handle:
    """Create a `Vk{name}` from the fields of its create-info, for `cleanup` to destroy."""
    handle = create(f"vkCreate{name}", gpu.handle, new(f"Vk{name}CreateInfo", **fields))
    cleanup.callback(getattr(lib, f"vkDestroy{name}"), gpu.handle, handle, ffi.NULL)
    return handle


def _build(gpu: Gpu, cleanup: ExitStack, module: str, target: Format) -> Pipeline:
    binding = (0, TEXTURE, 1, vk.VK_SHADER_STAGE_FRAGMENT_BIT)
    set_layout = make(gpu, cleanup, "DescriptorSetLayout", bindingCount=1, pBindings=[binding])
    layout = make(
        gpu,
        cleanup,
        "PipelineLayout",
        setLayoutCount=1,
        pSetLayouts=[set_layout],
        pushConstantRangeCount=1,
        pPushConstantRanges=[(STAGES, 0, _PUSH_BYTES)],
    )
    render_pass = _render_pass(gpu, cleanup, target)
    out = ffi.new("VkPipeline*")
    with ExitStack() as modules:
        info = new(
            "VkGraphicsPipelineCreateInfo",
            stageCount=2,
            pStages=[
                _stage(gpu, modules, vk.VK_SHADER_STAGE_VERTEX_BIT, "mesh"),
                _stage(gpu, modules, vk.VK_SHADER_STAGE_FRAGMENT_BIT, module),
            ],
            layout=layout,
            renderPass=render_pass,
            **_fixed_state(),
        )
        call("vkCreateGraphicsPipelines", gpu.handle, ffi.NULL, 1, info, ffi.NULL, out)
        cleanup.callback(lib.vkDestroyPipeline, gpu.handle, out[0], ffi.NULL)
    return Pipeline(out[0], layout, set_layout, render_pass, target)


def _stage(gpu: Gpu, cleanup: ExitStack, stage: int, name: str) -> Struct:
    code = (resources.files(__package__) / "spirv" / f"{name}.spv").read_bytes()
    words = ffi.new("uint32_t[]", len(code) // 4)
    ffi.memmove(words, code, len(code))
    module = make(gpu, cleanup, "ShaderModule", codeSize=len(code), pCode=words)
    return new("VkPipelineShaderStageCreateInfo", stage=stage, module=module, pName="main")


def _render_pass(gpu: Gpu, cleanup: ExitStack, target: Format) -> Handle:
    """Clears a new image, and leaves it ready to be copied from."""
    attachment = new(
        "VkAttachmentDescription",
        format=target.vk,
        samples=vk.VK_SAMPLE_COUNT_1_BIT,
        loadOp=vk.VK_ATTACHMENT_LOAD_OP_CLEAR,
        storeOp=vk.VK_ATTACHMENT_STORE_OP_STORE,
        finalLayout=COPY_FROM.layout,
    )
    subpass = new(
        "VkSubpassDescription",
        colorAttachmentCount=1,
        pColorAttachments=[(0, vk.VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL)],
    )
    then_copy = new(
        "VkSubpassDependency",
        dstSubpass=vk.VK_SUBPASS_EXTERNAL,
        srcStageMask=vk.VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT,
        srcAccessMask=vk.VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT,
        dstStageMask=COPY_FROM.stage,
        dstAccessMask=COPY_FROM.access,
    )
    return make(
        gpu,
        cleanup,
        "RenderPass",
        attachmentCount=1,
        pAttachments=attachment,
        subpassCount=1,
        pSubpasses=subpass,
        dependencyCount=1,
        pDependencies=then_copy,
    )


def _fixed_state() -> dict[str, Struct]:
    """Triangle lists of `shapes.mesh` vertices, back faces culled, and no blending."""
    vec2, vec3 = vk.VK_FORMAT_R32G32_SFLOAT, vk.VK_FORMAT_R32G32B32_SFLOAT
    states: dict[str, dict[str, object]] = {
        "VertexInput": {
            "vertexBindingDescriptionCount": 1,
            "pVertexBindingDescriptions": [(0, 32, vk.VK_VERTEX_INPUT_RATE_VERTEX)],
            "vertexAttributeDescriptionCount": 3,
            "pVertexAttributeDescriptions": [(0, 0, vec3, 0), (1, 0, vec3, 12), (2, 0, vec2, 24)],
        },
        "InputAssembly": {"topology": vk.VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST},
        "Viewport": {"viewportCount": 1, "scissorCount": 1},
        "Rasterization": {
            "cullMode": vk.VK_CULL_MODE_BACK_BIT,
            "frontFace": vk.VK_FRONT_FACE_COUNTER_CLOCKWISE,
            "lineWidth": 1,
        },
        "Multisample": {"rasterizationSamples": vk.VK_SAMPLE_COUNT_1_BIT},
        "ColorBlend": {"attachmentCount": 1, "pAttachments": [{"colorWriteMask": 0xF}]},
        "Dynamic": {
            "dynamicStateCount": 2,
            "pDynamicStates": [vk.VK_DYNAMIC_STATE_VIEWPORT, vk.VK_DYNAMIC_STATE_SCISSOR],
        },
    }
    return {
        f"p{name}State": new(f"VkPipeline{name}StateCreateInfo", **fields)
        for name, fields in states.items()
    }
