// Writes one texel for each fragment, unfiltered.
#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "texture.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 colour;
layout(location = 2) in vec2 uv;

layout(location = 0) out TYPED(vec4) result;

void main() {
    ivec2 texel = constants.origin + ivec2(gl_FragCoord.xy);
#if defined(KIND_1D)
    result = texelFetch(source, texel.x, constants.level);
#elif defined(KIND_1D_ARRAY)
    result = texelFetch(source, ivec2(texel.x, constants.layer), constants.level);
#elif defined(KIND_2D)
    result = texelFetch(source, texel, constants.level);
#elif defined(KIND_2D_ARRAY) || defined(KIND_3D)
    result = texelFetch(source, ivec3(texel, constants.layer), constants.level);
#else
    // A cube has no texelFetch, so aim a nearest sampler at the texel's centre.
    vec2 centre = (vec2(texel) + 0.5) / vec2(textureSize(source, constants.level).xy);
    result = textureLod(source, IN_CUBE(face_direction(centre)), float(constants.level));
#endif
}
