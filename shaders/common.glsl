// Shared by all stages. `Scene` in asyncvk/_render/passes.py packs this block.
layout(push_constant, std430) uniform Constants {
    layout(row_major) mat4 transform;
    vec4 tint;
    vec4 background;
    vec2 uv_scale;
    ivec2 origin;  // the texel at the target's top left corner
    int layer;
    int level;  // negative: the sampler chooses
    uint flags;
} constants;

const uint PREMULTIPLIED = 1u;
const uint AS_STORED = 2u;  // the texture holds numbers to be shown as they are, not light
const uint BY_DIRECTION = 4u;
