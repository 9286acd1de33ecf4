#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 colour;
layout(location = 2) in vec2 uv;

layout(location = 0) out vec3 out_position;
layout(location = 1) out vec3 out_colour;
layout(location = 2) out vec2 out_uv;

void main() {
    gl_Position = constants.transform * vec4(position, 1.0);
    out_position = position;
    out_colour = colour;
    out_uv = uv * constants.uv_scale;
}
