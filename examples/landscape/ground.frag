#version 450
// The ground in the haze. A tint shows how many levels its texture is short of the full size.
// After a change: glslangValidator -V -g ground.frag -o ground.frag.spv

layout(binding = 0) uniform sampler2D ground;

layout(location = 0) in vec2 uv;
layout(location = 1) in float haze;
layout(location = 2) flat in float full_size;

layout(location = 0) out vec4 colour;

const vec3 SKY = vec3(0.50, 0.66, 0.86);
const vec3 TINTS[] = {vec3(1, 0.03, 0.03), vec3(1, 0.7, 0), vec3(0, 0.8, 0.1), vec3(0, 0.1, 1)};

void main() {
    vec3 light = texture(ground, uv).rgb;
    if (full_size > 0.0) {
        int level = int(round(log2(full_size / textureSize(ground, 0).x)));
        light = mix(light, TINTS[clamp(level, 0, 3)] * (0.25 + light.g), 0.6);
    }
    colour = vec4(mix(light, SKY, pow(min(haze, 1.0), 3.0)), 1.0);
}
