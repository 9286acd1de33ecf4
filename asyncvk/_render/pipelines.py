"""Graphics pipelines: one for each fragment shader and sort of texture."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import resources
from typing import Literal, NamedTuple

from .._formats import FORMATS, Format, Spec
from .._gpu.api import Handle, Struct, call, ffi, lib, new, vk
from .._gpu.context import Gpu
from .._gpu.recording import COPY_FROM

Shader = Literal["sample", "draw"]
Make = Callable[..., Handle]  # `Gpu.make`, with its `cleanup` given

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


def variant(spec: Spec) -> tuple[str, str]:
    """What chooses a texture's shaders: its kind, and the type of its samples."""
    return spec.kind, spec.format.name[-4:].lower() if spec.format.integer else "float"


def build_pipeline(gpu: Gpu, lasting: ExitStack, shader: Shader, kind: str, type: str) -> Pipeline:
    target = _PICTURE if shader == "draw" else _SAMPLES[type]
    with ExitStack() as cleanup, ExitStack() as modules:
        make, make_module = partial(gpu.make, cleanup), partial(gpu.make, modules)
        binding = (0, TEXTURE, 1, vk.VK_SHADER_STAGE_FRAGMENT_BIT)
        set_layout = make("DescriptorSetLayout", bindingCount=1, pBindings=[binding])
        layout = make(
            "PipelineLayout",
            setLayoutCount=1,
            pSetLayouts=[set_layout],
            pushConstantRangeCount=1,
            pPushConstantRanges=[(STAGES, 0, _PUSH_BYTES)],
        )
        render_pass = _render_pass(make, target)
        info = new(
            "VkGraphicsPipelineCreateInfo",
            stageCount=2,
            pStages=[
                _stage(make_module, vk.VK_SHADER_STAGE_VERTEX_BIT, "mesh"),
                _stage(make_module, vk.VK_SHADER_STAGE_FRAGMENT_BIT, f"{shader}_{kind}_{type}"),
            ],
            layout=layout,
            renderPass=render_pass,
            **_fixed_state(),
        )
        out = ffi.new("VkPipeline*")
        call("vkCreateGraphicsPipelines", gpu.handle, ffi.NULL, 1, info, ffi.NULL, out)
        cleanup.callback(lib.vkDestroyPipeline, gpu.handle, out[0], ffi.NULL)
        lasting.push(cleanup.pop_all())
    return Pipeline(out[0], layout, set_layout, render_pass, target)


def _stage(make: Make, stage: int, name: str) -> Struct:
    code = (resources.files(__package__) / "spirv" / f"{name}.spv").read_bytes()
    words = ffi.new("uint32_t[]", len(code) // 4)
    ffi.memmove(words, code, len(code))
    module = make("ShaderModule", codeSize=len(code), pCode=words)
    return new("VkPipelineShaderStageCreateInfo", stage=stage, module=module, pName="main")


def _render_pass(make: Make, target: Format) -> Handle:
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
