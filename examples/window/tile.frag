#version 450
// The texture on a card of the window example, with rounded corners.
// After a change: glslangValidator -V -g tile.frag -o tile.frag.spv

layout(binding = 0) uniform sampler2D picture;

layout(location = 0) in vec2 uv;
layout(location = 1) flat in vec2 reach;
layout(location = 2) flat in float red;

layout(location = 0) out vec4 colour;

void main() {
    colour = texture(picture, uv);
    colour.rgb *= mix(vec3(1.0), vec3(6.0, 0.4, 0.4), red);

    float radius = 0.1 * min(reach.x, reach.y);
    vec2 beyond = max(abs(2.0 * uv - 1.0) * reach - reach + radius, 0.0);
    colour.a *= clamp(radius - length(beyond), 0.0, 1.0);
}
