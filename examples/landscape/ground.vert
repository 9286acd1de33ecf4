#version 450
// One tile of the landscape. Each instance is a strip of it. They come from far to near, and each
// runs toward the camera's side, so no depth buffer is needed.
// After a change: glslangValidator -V -g ground.vert -o ground.vert.spv

layout(push_constant) uniform View {
    float corner[2];
    float eye[3];
    float pitch;
    float focus[2];
    float tiles;
    float full_size;  // of a texture, to tint by; 0 for no tint
} view;

layout(location = 0) out vec2 uv;
layout(location = 1) out float haze;
layout(location = 2) flat out float full_size;

const int CELLS = 24;

// As in terrain.py.
float height(vec2 at) {
    float total = 0.45;
    for (int i = 0; i < 9; i++) {
        vec2 wave = round(1.3 * pow(1.5, i) * vec2(cos(2.4 * i + 0.6), sin(2.4 * i + 0.6)));
        total += pow(0.72, i) * 0.8 * sin(dot(wave, at) * 6.2831853 / view.tiles + i * i);
    }
    float land = max(total, 0.0);
    return land * (0.4 + 0.6 * land) * view.tiles / 64.0;
}

void main() {
    vec2 corner = vec2(view.corner[0], view.corner[1]);
    vec3 eye = vec3(view.eye[0], view.eye[1], view.eye[2]);
    int column = gl_VertexIndex >> 1;
    if (corner.x + 0.5 > eye.x)
        column = CELLS - column;
    uv = vec2(column, CELLS - gl_InstanceIndex - (gl_VertexIndex & 1)) / CELLS;
    full_size = view.full_size;

    vec3 to = vec3(corner + uv, height(corner + uv)) - eye;
    haze = length(to.xy / (vec2(0.5, 1.0) * view.tiles - vec2(0.5, 1.0)));
    float depth = to.y * cos(view.pitch) - to.z * sin(view.pitch);
    float up = to.y * sin(view.pitch) + to.z * cos(view.pitch);
    gl_Position = vec4(to.x * view.focus[0], -up * view.focus[1], depth - 0.05, depth);
}
