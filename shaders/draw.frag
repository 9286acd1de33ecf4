// Shades a convex shape over the background, and writes sRGB with straight alpha.
#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "texture.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 colour;
layout(location = 2) in vec2 uv;

layout(location = 0) out vec4 result;

bool has(uint flag) {
    return (constants.flags & flag) != 0u;
}

vec3 to_linear(vec3 c) {
    return mix(pow((c + 0.055) / 1.055, vec3(2.4)), c / 12.92, lessThanEqual(c, vec3(0.04045)));
}

vec3 to_srgb(vec3 c) {
    return mix(1.055 * pow(c, vec3(1.0 / 2.4)) - 0.055, c * 12.92, lessThan(c, vec3(0.0031308)));
}

TYPED(vec4) look_up() {
#if defined(KIND_1D)
    float at = uv.x;
#elif defined(KIND_1D_ARRAY)
    vec2 at = vec2(uv.x, constants.layer);
#elif defined(KIND_2D)
    vec2 at = uv;
#elif defined(KIND_2D_ARRAY)
    vec3 at = vec3(uv, constants.layer);
#elif defined(KIND_3D)
    int slices = textureSize(source, max(constants.level, 0)).z;
    vec3 at = vec3(uv, (float(constants.layer) + 0.5) / float(slices));
#else
    vec3 direction = has(BY_DIRECTION) ? position : face_direction(fract(uv));
#define at IN_CUBE(direction)
    if (constants.level < 0 && !has(BY_DIRECTION)) {
        // `fract` jumps where a face repeats, which would pick the smallest level along the seam.
        vec3 unbroken = face_direction(uv);
        return textureGrad(source, at, dFdx(unbroken), dFdy(unbroken));
    }
#endif
    if (constants.level < 0) return texture(source, at);
    return textureLod(source, at, float(constants.level));
}

void main() {
#if defined(TYPE_FLOAT)
    vec4 texel = look_up();
#else
    // Whole numbers have no white, and a fourth one is no alpha. They are shown as bytes would be.
    vec4 texel = vec4(vec3(look_up().rgb) / 255.0, 1.0);
#endif
    texel = mix(clamp(texel, 0.0, 65504.0), vec4(0.0), isnan(texel));
    texel.a = min(texel.a, 1.0);
    if (has(PREMULTIPLIED) && texel.a > 0.0) texel.rgb /= texel.a;
    if (has(AS_STORED)) texel.rgb = to_linear(texel.rgb);
    texel *= constants.tint * vec4(colour, 1.0);

    // No fragment covers another, so this is all the blending there is. Over a clear background
    // the colour is left alone, which keeps what lies under transparent texels.
    float behind = constants.background.a * (1.0 - texel.a);
    if (behind > 0.0) {
        float alpha = texel.a + behind;
        texel = vec4((texel.rgb * texel.a + constants.background.rgb * behind) / alpha, alpha);
    }
    result = vec4(to_srgb(min(texel.rgb, 1.0)), texel.a);
}
