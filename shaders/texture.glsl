// The texture's binding. build.py compiles each fragment shader once for every KIND_* and TYPE_*.
#if defined(TYPE_UINT)
#define TYPED(name) u##name
#elif defined(TYPE_SINT)
#define TYPED(name) i##name
#else
#define TYPED(name) name
#endif

#if defined(KIND_1D)
#define SAMPLER TYPED(sampler1D)
#elif defined(KIND_1D_ARRAY)
#define SAMPLER TYPED(sampler1DArray)
#elif defined(KIND_2D)
#define SAMPLER TYPED(sampler2D)
#elif defined(KIND_2D_ARRAY)
#define SAMPLER TYPED(sampler2DArray)
#elif defined(KIND_3D)
#define SAMPLER TYPED(sampler3D)
#elif defined(KIND_CUBE)
#define SAMPLER TYPED(samplerCube)
#elif defined(KIND_CUBE_ARRAY)
#define SAMPLER TYPED(samplerCubeArray)
#endif

layout(set = 0, binding = 0) uniform SAMPLER source;

// The direction that lands on `uv` of the face that `constants.layer` names.
vec3 face_direction(vec2 uv) {
    float s = 2.0 * uv.x - 1.0, t = 2.0 * uv.y - 1.0;
    switch (constants.layer % 6) {
    case 0: return vec3(1.0, -t, -s);
    case 1: return vec3(-1.0, -t, s);
    case 2: return vec3(s, 1.0, t);
    case 3: return vec3(s, -1.0, -t);
    case 4: return vec3(s, -t, 1.0);
    default: return vec3(-s, -t, -1.0);
    }
}

#if defined(KIND_CUBE)
#define IN_CUBE(direction) (direction)
#elif defined(KIND_CUBE_ARRAY)
#define IN_CUBE(direction) vec4(direction, constants.layer / 6)
#endif
