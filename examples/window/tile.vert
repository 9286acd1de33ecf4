#version 450
// One card of the window example: four corners, swaying in perspective.
// After a change: glslangValidator -V -g tile.vert -o tile.vert.spv

layout(push_constant) uniform Tile {
    vec2 centre;  // in pixels, from the middle of the window
    vec2 reach;   // half the card's size, in pixels; negative to mirror it
    vec2 pixel;   // the size of a pixel in clip space
    float phase;
    float red;
} tile;

layout(location = 0) out vec2 uv;
layout(location = 1) flat out vec2 reach;
layout(location = 2) flat out float red;

void main() {
    uv = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1);
    reach = abs(tile.reach);
    red = tile.red;

    vec2 corner = (2.0 * uv - 1.0) * tile.reach;
    vec2 tilt = vec2(0.35 * sin(tile.phase), 0.15 * cos(tile.phase));
    float w = 1.0 + dot(corner, sin(tilt)) / (5.0 * max(reach.x, reach.y));
    gl_Position = vec4((tile.centre * w + corner * cos(tilt)) * tile.pixel, 0.0, w);
}
